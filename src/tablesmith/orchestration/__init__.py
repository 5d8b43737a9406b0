"""Running flows: once, on a schedule, as a grid, or again for an old version."""

from tablesmith.system.environment import bypass_proxy_for_loopback, keep_private

keep_private()
bypass_proxy_for_loopback()
