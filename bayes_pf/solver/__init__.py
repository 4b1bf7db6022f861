"""One point, to one run of the user's program, to its outputs or the reason for none."""
