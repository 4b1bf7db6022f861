"""Find the header and the data in a grid of cells. A new layout gets a key, and no new guess."""
