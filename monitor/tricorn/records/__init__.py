"""Files to one hat, in five steps: `read`, `date`, `choose`, `join` and `check`."""
