"""Labelled folders become one dataset: identity, splits, checks and a store of pixels."""
