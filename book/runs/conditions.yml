format: 1
notebook: conditions
parameters: {replicates: 400}
quick: {replicates: 40}
