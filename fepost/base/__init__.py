"""What every layer uses, and what knows nothing of ceramics: errors, warnings, threads, files and roots."""
