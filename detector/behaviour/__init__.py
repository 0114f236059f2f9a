"""Normal-behaviour models of single signals: the operating curves, and components' temperatures."""

from detector.kinds import Reason
from detector.records import Finding

# For each channel named, in order: a finding that raises or updates its alarm, or the reason for clearing it.
News = list[tuple[str, Finding | Reason]]
