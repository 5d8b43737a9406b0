"""Running flows: once, on a schedule, as a grid, or again for an old version."""

from tablesmith.system.environment import keep_private

keep_private()
