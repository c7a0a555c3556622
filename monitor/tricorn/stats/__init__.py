"""Arrays in, numbers out. Nothing here does I/O or reads a clock."""
