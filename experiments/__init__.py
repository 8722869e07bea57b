"""Whole studies: the command line, plots and speed benchmarks."""
