"""One self-contained HTML file on a finished record, to be sent or printed."""
