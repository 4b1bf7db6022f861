"""Matplotlib figures of a result. Each is a function from the result to a `Figure`."""
