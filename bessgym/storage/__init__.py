"""Storage physics, written once for every task."""
