format: 1
notebook: theorems
parameters: {replicates: 1000}
quick: {replicates: 100}
