"""Extracting a large collection in resumable shards, on Dask."""

from tablesmith.system.environment import bypass_proxy_for_loopback, keep_private

keep_private()
bypass_proxy_for_loopback()
