"""Firm a PV plant's output by day, and support the evening peak (Yang et al.)."""
