"""Second: what only a whole file can tell of its times."""
