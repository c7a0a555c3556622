"""From the ports that a user names to a first configuration."""
