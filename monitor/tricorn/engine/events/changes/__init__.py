"""Lasting changes of frequency, drift and noise, found against what each clock usually does."""
