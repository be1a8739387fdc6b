format: 1
notebook: analysis
parameters:
  data: dataset:colon
  by: arm
  groups: [Obs, Lev+5FU]
  from_state: healthy
  to_state: relapse
  interval: [0, 2555]
  unit: days
  draws: 10000
  title: "The colon trial: alive in relapse"
  introduction: |
    After surgery for colon cancer, patients were randomised to observation alone (Obs), to
    levamisole, or to levamisole with fluorouracil (Lev+5FU)
    [(Moertel and others, 1990)](../book/references.bib#moertel1990). We compare the first and the
    last over seven years. A patient is “healthy” while alive and free of relapse.

    [Bakoyannis (2020)](../book/references.bib#bakoyannis2020) asks this question of EORTC trial
    10854, in early breast cancer. Those data were shared with the paper's author alone and are not
    public, so they are not in this book and nothing here reproduces that trial's results. The
    [colon trial](../book/datasets.md#colon) has the same three states, and we analyse it in the same
    way.
