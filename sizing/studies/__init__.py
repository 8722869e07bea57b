"""What sizing means for each task: its goals, its optimum and its table."""
