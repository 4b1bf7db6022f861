"""What an analysis found, as typed data: the keys of summary.json."""
