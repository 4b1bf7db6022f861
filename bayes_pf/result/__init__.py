"""The result that users hold, and the files that store it."""
