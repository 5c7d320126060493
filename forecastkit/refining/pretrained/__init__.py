"""Back2Future as one pre-trained network, for any candidate and frequency. Private.

`corrector` chooses the weights, and `reader` runs the `network` on a round's inputs. Those come
from `situation` and `course` (the data on that date), `reading` (the round's forecasts) and
`record` (the candidate's past errors). `training` fits the weights.
"""
