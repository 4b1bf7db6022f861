"""The largest rule that we accept."""

CHARACTERS = 4_000
NESTING = 25
COMPARISONS = 100
WAYS = 250  # each takes a search of its own, in every outer draw
