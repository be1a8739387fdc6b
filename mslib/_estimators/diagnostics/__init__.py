"""Every rule for a warning about a result. A rule gives a list, which is usually empty.

`curves` holds the rules on the data behind an estimate, and `p_values` those on a test. `weights`,
`balance` and `censoring` check an adjustment, and `biases` looks for two that the data can show.
"""
