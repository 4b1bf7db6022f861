"""The largest study that we accept. Beyond these, time or memory runs out before an answer."""

RUNS = 2_500
INPUTS = 120
OUTPUTS = 40
MEASUREMENTS = 200_000
POINTS = 200_000
OUTER_DRAWS = 200_000
INNER_POINTS = 1_000_000
SUBSET_POINTS = 65_536
PAIRED_INPUTS = 12
BATCHES = 1_000
CV = 3
