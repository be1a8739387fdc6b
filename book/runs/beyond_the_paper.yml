format: 1
notebook: beyond_the_paper
parameters: {replicates: 2000, workers: null}
quick: {replicates: 40, workers: 1}
