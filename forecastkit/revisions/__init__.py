"""Statistics of revisions, and the nowcast. Private.

`nowcast` estimates what the newest values will settle at, and `settled` hands that to the models.
It reads the release `schedule`, builds a reporting `triangle`, and estimates by `filling` (for late
reports) or by a chain `ladder`. `indicators` adjusts the estimates, and `spread` gives their
uncertainty. `sequences`, `summaries`, `patterns` and `news` serve `backfill-stats`.
"""
