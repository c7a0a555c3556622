"""A running hat: what comes in, what is due, and what goes out."""
