"""A simulated lab with known truth."""
