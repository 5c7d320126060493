"""Scores of forecasts, and comparisons between models. Private.

`scorecard` joins a model's forecasts (`gathering`) to their `outcomes`, under some `truth`.
`metrics` names each score, which `cases` computes for each output type with the formulas in
`rules/`. `leaderboard` compares models. `history` serves calibration and ensembles.
"""
