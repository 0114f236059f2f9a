"""The method: one turbine at a time, with no I/O and no clock."""
