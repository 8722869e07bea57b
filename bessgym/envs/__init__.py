"""The drivers: single env, vector env, Stable-Baselines3 adapter and `simulate`."""
