"""Finding the stress among a file's arrays, checking it, and bringing it to the nodes."""
