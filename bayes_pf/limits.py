"""The largest input that we accept. Beyond these, time or memory runs out before an answer."""

# Files
TABLE_BYTES = 32 * 2**20
TOML_BYTES = 4 * 2**20
COLUMNS = 20_000  # above a spreadsheet's 16,384
SKIPPED_LINES = 200_000

# Studies
RUNS = 2_500
INPUTS = 120
OUTPUTS = 40
LEVELS = 5  # of [fidelity]
PARAMETERS = 60
CHOICES = 1_000  # of one parameter
CHOSEN = 12  # parameters that [design] chooses
DERIVED = 120
REQUIREMENTS = 40
MEASUREMENTS = 200_000
TESTS = 10_000  # physical tests of one output
POINTS = 200_000  # at which to predict
OUTER_DRAWS = 200_000
INNER_POINTS = 1_000_000
SUBSET_POINTS = 65_536
PAIRED_INPUTS = 12
BATCHES = 1_000
UNIT = 40  # characters
WORDS = 4_000  # the characters of a description, a source or a justification
CV = 3  # the largest coefficient of variation that a study may state

# Rules of failure
CHARACTERS = 4_000
NESTING = 25
COMPARISONS = 100
TERMS = 2_000  # of a derived value, with the formulas that it uses written out
OPERATIONS_DEEP = 100  # the same
CUT_SETS = 250  # each takes a search of its own, in every outer draw
