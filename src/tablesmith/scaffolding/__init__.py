"""A project's own files: made by `init`, and renewed by `upgrade`."""
