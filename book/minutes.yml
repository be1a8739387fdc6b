# Roughly how many minutes the longest pages take at full size on one core, so that they start first.
paper_study: 3
small_samples: 1.6
beyond_the_paper: 1.3
conditions: 1.2
related_tests: 1.2
