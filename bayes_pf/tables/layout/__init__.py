"""Find the header and the data in a grid of cells. Whatever is in doubt is refused."""
