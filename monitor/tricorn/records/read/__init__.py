"""First: bytes to readings."""
