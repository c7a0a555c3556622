"""From Readings to epochs: each reading gets its place on the grid, and the pairs are joined."""
