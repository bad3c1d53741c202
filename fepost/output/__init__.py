"""Field files, summaries, pictures and reports."""
