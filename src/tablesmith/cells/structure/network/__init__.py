"""The structure network's input, and the decoding of its output into cells."""
