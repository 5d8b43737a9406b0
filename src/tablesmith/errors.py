"""The one exception that a user can cause."""


class TablesmithError(Exception):
    """A fault in the user's input or set-up.

    Its message is one line that names the file, the cause and, if there is one, the remedy.
    """


def cause_of(error: Exception) -> str:
    """Return the first line of an exception's message, or its type's name if it has none."""
    return str(error).splitlines()[0] if str(error) else type(error).__name__
