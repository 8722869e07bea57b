"""The tasks: each a settings class, a compiled step and its metrics."""
