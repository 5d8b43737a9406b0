"""Telling people how a run went: the terminal, Prefect and W&B."""
