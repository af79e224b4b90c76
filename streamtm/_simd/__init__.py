"""The vector types that kernels are written in, and the small kernels that move samples in and out of them."""
