"""The ParaView plugin, and its installation."""
