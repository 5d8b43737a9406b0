"""The boosted trees, with which a model without a structure network reads cells."""
