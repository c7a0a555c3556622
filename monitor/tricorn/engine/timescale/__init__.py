"""A hat's time scale: its updates from the record, its replays, and what it publishes."""
