"""Numba policy, and the vector types that the kernels are written in."""
