"""Each reading gets its epoch: by its tag, by its arrival, or as a time stamp."""
