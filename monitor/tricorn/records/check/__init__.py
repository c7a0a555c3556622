"""Last: what speaks against the guesses that were made, and what they were."""
