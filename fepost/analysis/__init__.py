"""From a job to its assessment."""
