"""The largest files that we read."""

TABLE_BYTES = 32 * 2**20
TOML_BYTES = 4 * 2**20
COLUMNS = 20_000  # above a spreadsheet's 16,384
SKIPPED_LINES = 200_000
