"""What the room does to the clocks and the cables. Times are in seconds."""
