"""How certain a loss must be to count against a model."""

# Each source is another chance for noise to reject a model, so a loss must be significant too.
BEYOND_NOISE = 0.95
HARM_LEVEL = 1 - BEYOND_NOISE
