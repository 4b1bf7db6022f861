"""Mission-level compliance: binomial intervals, first encounters and event trees."""
