format: 1
notebook: combined_test
parameters: {replicates: 500, workers: null}
quick: {replicates: 40, workers: 1}
