"""Networks: how they run without torch, how they are stored, and how they learn."""
