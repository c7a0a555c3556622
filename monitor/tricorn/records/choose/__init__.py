"""Third: which files are one record, and which column is which pair or clock."""
