"""Extracted tables on their way out: joined across pages, and written as files."""
