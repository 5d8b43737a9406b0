"""Ruling lines in handwritten registers, after Liang, Cheddad and Hall 2021."""
