"""Scripts that rebuild the built-in samples from their public sources."""
