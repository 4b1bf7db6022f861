"""What an analysis found: the typed summary, and the files that hold it."""
