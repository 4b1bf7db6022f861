"""Find the header and the data in a grid of cells. Whatever is in doubt is refused.

Add no more heuristics here. For a layout that they miss, the user gives the keys of `TableFile`:
`header_row`, `delimiter` and `encoding`. If those cannot describe it, add a key.
"""
