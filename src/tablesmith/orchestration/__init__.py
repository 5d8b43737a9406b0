"""Running flows: once, on a schedule, as a grid, or again for an old version."""
