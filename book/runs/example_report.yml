format: 1
notebook: analysis
parameters:
  data: dataset:colon
  by: arm
  groups: [Obs, Lev+5FU]
  from_state: healthy
  to_state: relapse
  interval: [0, 2555]
  display_unit: months
  times: [365.25, 1095.75, 1826.25]
  baseline: [age, sex, node4]
  subgroups: [sex, age < 60]
  title: An example report
  introduction: |
    This page is what `mslib report` writes, here for [the colon trial](colon.ipynb). Every sentence
    is chosen by the results. The calls behind it are folded on this page, and are yours to change:

    ```sh
    mslib copy project   # then edit project/notebooks/analysis.ipynb
    mslib report trial.csv --by arm --to relapse --unit days --display-unit years \
        --notebook project/notebooks/analysis.ipynb --export parts
    ```

    To add subgroups, name their columns in the cell that calls `mslib.compare_subgroups`. `--export`
    writes each figure as PDF and SVG, and each table as CSV and LaTeX.
