"""The room: its sensors, what it does to the clocks, and the events that it explains."""
