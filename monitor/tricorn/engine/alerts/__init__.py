"""Alert rules, and the state of each alert."""
