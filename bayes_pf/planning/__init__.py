"""What to do next: the first runs, the next runs, and the next lab tests."""
