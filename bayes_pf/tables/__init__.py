"""Find a table in a file, and say what its rows mean."""
