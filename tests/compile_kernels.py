"""Fills Numba's cache ahead of a parallel test run."""
