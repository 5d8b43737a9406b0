"""The training of the trees that read a table's structure."""
