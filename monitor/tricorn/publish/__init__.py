"""Snapshots to ZeroMQ, Prometheus, HTTP and the terminal. Computes no statistics."""
