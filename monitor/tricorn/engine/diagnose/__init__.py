"""What is wrong with the wiring or the channels, in words."""
