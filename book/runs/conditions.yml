format: 1
notebook: conditions
parameters: {replicates: 500, multiple: 3}
quick: {replicates: 40, multiple: 2}
