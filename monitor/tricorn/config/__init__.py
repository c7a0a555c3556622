"""The configuration file, checked and turned into plans for the engine."""
