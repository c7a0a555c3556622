"""Spectra of first differences, and their lines. Frequencies are in cycles an epoch."""
