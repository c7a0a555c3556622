"""Plotly figures as plain data, for the page and the report."""
