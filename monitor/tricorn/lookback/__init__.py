"""Questions about a hat's past, answered from the archive beside a daemon that may be writing it."""
