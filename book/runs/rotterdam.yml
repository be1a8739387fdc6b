format: 1
notebook: analysis
parameters:
  data: dataset:rotterdam
  by: chemo
  from_state: healthy
  to_state: relapse
  unit: days
  draws: 10000
  title: "The Rotterdam cohort: curves that cross"
  introduction: |
    These are the [Rotterdam tumour bank's](../book/datasets.md#rotterdam) patients with breast
    cancer and at least one positive lymph node, followed from surgery. Those with chemo = 1 had
    chemotherapy. The disease and the question are those of the paper's EORTC trial, whose data are
    [not public](../book/runs/colon.yml).

    **This cohort is observational.** Doctors chose who had chemotherapy, so the groups may differ
    in age and in much else. What follows describes how their courses differ, and does not measure
    the effect of chemotherapy. Read it for what the three tests make of
    [crossing curves](three_tests.ipynb#crossing-curves).
