"""Rules: a few parameters and a compiled function of the observation."""
