"""From laboratory data to a material's parameters. Numbers only."""
