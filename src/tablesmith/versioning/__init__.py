"""DVC, git and the remote."""
