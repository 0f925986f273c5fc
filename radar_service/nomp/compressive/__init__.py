"""NOMP-CFAR for y = Phi z + noise, where z is a one-dimensional line spectrum and Phi any (M, N) matrix.

The fast engine rests on closed forms that hold only for uniform sampling, so this solver works on explicit atoms.
"""

from radar_service.nomp.compressive.selection import solve

__all__ = ["solve"]
