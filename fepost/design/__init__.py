"""Wall-thickness design: containers, their solver, and the search for the thinnest wall."""
