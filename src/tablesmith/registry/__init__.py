"""The registry of versions and their verdicts, and finding the model that a name means."""
