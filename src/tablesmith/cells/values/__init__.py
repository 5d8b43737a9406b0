"""Typing the cells' values: which texts are numbers, and what they amount to."""
