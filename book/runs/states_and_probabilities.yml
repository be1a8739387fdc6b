format: 1
notebook: states_and_probabilities
parameters: {replicates: 400}
quick: {replicates: 100}
