"""Weights & Biases."""

from tablesmith.system.environment import keep_private

keep_private()
