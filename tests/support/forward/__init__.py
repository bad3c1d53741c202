"""A slow second implementation of a service life, which shares no code with fepost.

fepost sweeps a history backwards. This package follows each flaw forwards from a trial initial strength, and
searches the least one that survives. `description` says what is asked, and `risk.solve` answers it.
"""
