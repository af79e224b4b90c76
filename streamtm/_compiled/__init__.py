"""The runtime that compiles kernels with Numba, caches them on disk and loads them."""
