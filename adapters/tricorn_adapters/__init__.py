"""Bytes from counters and files in, Readings out. Knows instruments and no statistics."""
