"""Running a model on labelled pages, to calibrate it and to score it."""
