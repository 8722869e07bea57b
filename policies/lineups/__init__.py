"""Each task's built-in policies by name, in the order of its table."""
