format: 1
data: trial.csv
by: arm
groups:
- b
- a
from_state: healthy
to_state: sick
interval:
- 0
- 2
weight: at_risk
method: multiplier
draws: 299
seed: 11
layout: stays
id: patient
censored: censored
state_names:
  ill: sick
unit: years
where: patient > 10
separator: ;
decimal: ','
title: 'Café: a stored analysis'
band: pointwise
