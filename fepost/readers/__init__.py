"""Result files and meshes in memory, as the neutral Model. Only this package knows solvers' conventions."""

from fepost.readers.load import load_model

__all__ = ["load_model"]
