"""Run the user's program at one point, and read its outputs or the reason why it has none."""
