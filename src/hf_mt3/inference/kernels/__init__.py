"""The int8 kernels, which Numba compiles for the CPU at hand."""
