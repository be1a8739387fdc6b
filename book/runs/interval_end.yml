format: 1
notebook: interval_end
parameters: {null_replicates: 1000, power_replicates: 300, workers: null}
quick: {null_replicates: 100, power_replicates: 30, workers: 1}
