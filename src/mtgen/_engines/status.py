"""What became of each event."""

from enum import IntEnum


class Status(IntEnum):
    """Only ``EXACT`` and ``APPROXIMATE`` events have a value."""

    EXACT = 0
    APPROXIMATE = 1
    MISSING = 2
    NOT_FINITE = 3
    TOO_MANY_OBJECTS = 4
    OVER_BUDGET = 5
    TOO_FEW = 6
    NO_ALLOWED_SPLIT = 7
    VETOED = 8
