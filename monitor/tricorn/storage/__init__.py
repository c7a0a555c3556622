"""The archive: every aligned epoch, event and firing alert, in one SQLite file."""
