format: 1
notebook: theorems
parameters: {replicates: 500}
quick: {replicates: 100}
