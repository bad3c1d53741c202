"""Field files: the mesh with its result arrays, written and read back."""
