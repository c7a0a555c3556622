"""From readings to continuous phase."""
