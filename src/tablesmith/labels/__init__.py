"""Label formats: read, paired with their pages, and written."""
