"""Reading a table's grid from its words and ruling lines."""
