"""A project's own files: created by `init`, and updated by `upgrade`."""
