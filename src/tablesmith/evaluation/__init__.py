"""A model meets labelled pages: calibration and scoring."""
