format: 1
notebook: explorer
parameters:
  ratios: [0.4, 0.5, 0.65, 0.8, 1, 1.25, 1.5, 2, 2.5]
  checked_sizes: [50, 200]
  replicates: 300
quick:
  ratios: [0.4, 0.65, 1, 1.5, 2.5]
  checked_sizes: [200]
  replicates: 50
