"""The HTML page, its plots, and results.json."""
