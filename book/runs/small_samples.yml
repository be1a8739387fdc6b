format: 1
notebook: small_samples
parameters: {replicates: 500, workers: null}
quick: {replicates: 50, workers: 1}
