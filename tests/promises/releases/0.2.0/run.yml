format: 1
notebook: clusters
parameters: {replicates: 1000, workers: null}
quick: {replicates: 50, workers: 1}
