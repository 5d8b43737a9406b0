"""The gate and the challenge, which decide whether a model is promoted."""
