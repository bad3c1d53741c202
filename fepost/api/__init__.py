"""The public functions, and the results with their methods to save, plot and report."""
