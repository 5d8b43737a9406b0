"""The gate, and the registry of what is live."""
