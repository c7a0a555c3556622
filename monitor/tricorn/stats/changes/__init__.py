"""Whether the phase has changed."""
