"""Which runs to make: the first, the next, the probes, and the loops that make them."""
