"""Processes, threads and the environment that they run in."""
