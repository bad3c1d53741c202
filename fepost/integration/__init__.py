"""Error-controlled integration over cells and faces."""
