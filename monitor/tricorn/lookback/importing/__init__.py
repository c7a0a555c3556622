"""Old logs into the archive: which column is which pair, what they add to the record, and storing that."""
