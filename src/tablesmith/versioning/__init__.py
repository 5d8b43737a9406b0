"""DVC, git and the remote."""

from tablesmith.system.environment import keep_private

keep_private()
