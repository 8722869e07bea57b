"""Kernels compiled a second time, from the same source, for many runs in SIMD lanes."""

# Runs that one pass of vector instructions takes. It is the same on every processor.
LANES = 16
