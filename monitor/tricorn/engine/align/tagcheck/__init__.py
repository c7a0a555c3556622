"""Which time tags to believe. Rules read the `state`, and the `checker` applies their `verdicts`."""
