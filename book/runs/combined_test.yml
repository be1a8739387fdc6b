format: 1
notebook: combined_test
parameters: {replicates: 1000, workers: null}
quick: {replicates: 100, workers: 1}
