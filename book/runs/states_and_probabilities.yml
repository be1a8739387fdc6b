format: 1
notebook: states_and_probabilities
parameters: {replicates: 600}
quick: {replicates: 100}
