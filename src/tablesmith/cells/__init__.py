"""A table's box becomes its grid of cells, with their text."""
