"""Readings to epochs, windows, Snapshots and alerts. No I/O; time is an argument."""
