format: 1
notebook: paper_study
parameters: {replicates: 1000, workers: null}
quick: {replicates: 40}
