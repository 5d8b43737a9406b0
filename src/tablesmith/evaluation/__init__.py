"""A model meets labelled pages: calibration, scoring, and doubts about the labels."""
