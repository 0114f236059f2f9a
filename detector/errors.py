"""Errors that are the user's to mend."""


class BadInput(ValueError):
    """Bad data or settings. The message names the place, the cause and the fix."""


class UnreadableState(BadInput):
    """Stored state that is corrupt, or that a newer release wrote."""
