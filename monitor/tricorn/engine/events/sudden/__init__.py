"""Outliers, jumps and steps that stand out of the noise at once."""
