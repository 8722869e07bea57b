"""Each paper's study in its own settings. A task's module has `PAPER` and `findings(site)`."""
