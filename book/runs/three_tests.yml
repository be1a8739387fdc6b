format: 1
notebook: three_tests
parameters: {replicates: 300}
quick: {replicates: 50}
