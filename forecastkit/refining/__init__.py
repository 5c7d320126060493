"""Corrects anyone's forecasts, with Back2Future or one of its comparison methods. Private.

Read these files first, in order. They are the main path of `refine`:

1. `candidate` turns a table of forecasts into a list of `Round`s.
2. `target` and `information_set` give the data as each round knew it.
3. `refiner` asks for a correction of each round, and decides how much of it to apply.
4. `guard` makes that decision, from how the correction scored on earlier rounds.

The correction comes from one of three folders, and each can be read alone:

- `pretrained/` is the default: one network with shipped weights. Start at `corrector`.
- `back2future/` trains on the candidate's own rounds, as the paper does. It serves
  `weights=none` and every method but `b2f`. Start at `proposer`.
- `pooled/` only runs weights that were saved by release 0.2.0. Start at `pool`.

`corrections` applies a correction to quantiles, samples and points, `second_opinion` supplies
another forecast to average with, and `methods` lists the methods and their settings. `root`,
`layers` and `memory` are small helpers that the folders share.

A *task* is one series and period that a round forecasts. *Gamma* is the paper's correction: a
forecast is multiplied by 1 + gamma. A *pooled* value is a weighted mean over all series.
"""
