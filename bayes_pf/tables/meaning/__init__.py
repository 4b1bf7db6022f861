"""What a table's rows and columns stand for: specimens, runs, statuses, units and summaries."""
