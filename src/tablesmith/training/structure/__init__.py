"""Training the structure network, which reads cells."""
