"""Tables, plots and pages, for the terminal, the notebook and the HTML report."""
