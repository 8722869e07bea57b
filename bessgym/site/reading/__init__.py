"""From a file as its user has it to checked series. `docs/data.md` gives the rules."""
