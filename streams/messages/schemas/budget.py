"""Bounds the work of decoding one message.

Nulls, defaults and nested records take no bytes, so a schema can make a few bytes stand for any number of values.
"""

from streams.messages.errors import Rejected

FREE_VALUES = 10_000  # enough for the widest record, with every field left out
VALUES_PER_BYTE = 16
MAX_VALUES = 500_000  # about 100 MB of Python objects


class Budget:
    """The number of fields that one message may still unpack to."""

    def __init__(self, body: bytes) -> None:
        self._size = len(body)
        self._limit = self._left = min(FREE_VALUES + VALUES_PER_BYTE * len(body), MAX_VALUES)

    def spend(self, values: int) -> None:
        """Count decoded fields, and raise `Rejected` once the budget is used up."""
        self._left -= values
        if self._left < 0:
            raise Rejected("too_large", f"Its {self._size:,} bytes unpack to more than {self._limit:,} values.")
