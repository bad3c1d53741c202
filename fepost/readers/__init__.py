"""Result files and meshes in memory, as the neutral Model. Only this package knows solvers' conventions."""
