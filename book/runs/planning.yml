format: 1
notebook: planning
parameters: {replicates: 500, tests: [linear, l2, ks, combined], workers: null}
quick: {replicates: 100, workers: 1}
