"""Means, frequency and drift, with intervals that follow the noise."""
