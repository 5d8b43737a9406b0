"""A run's outcome, as a page and in the terminal."""
