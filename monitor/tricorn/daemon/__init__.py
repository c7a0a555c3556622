"""The running service: threads, and the wiring between sources, engine, archive and publishers."""
