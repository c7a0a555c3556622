"""Each clock's spectrum, and periodic lines."""
