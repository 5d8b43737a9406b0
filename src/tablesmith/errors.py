"""The one exception that a user can cause."""


class TablesmithError(Exception):
    """Its message is one line that names the file, the cause and, if there is one, the remedy."""
