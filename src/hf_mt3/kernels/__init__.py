"""The inner loops of precision `int8`, which Numba compiles for the CPU at hand."""
