"""Training a policy, with checkpoints, and scoring it honestly."""
