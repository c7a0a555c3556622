"""Outliers, phase jumps and frequency steps: finding them, and naming the culprit."""
