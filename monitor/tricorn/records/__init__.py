"""Recorded files, turned into one hat for `tricorn analyze`."""
