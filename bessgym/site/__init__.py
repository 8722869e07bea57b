"""Measured series: reading, checking, and turning weather into power."""
