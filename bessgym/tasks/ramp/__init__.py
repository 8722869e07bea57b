"""Keep a PV or wind plant within a ramp limit (Saez-de-Ibarra et al.)."""
