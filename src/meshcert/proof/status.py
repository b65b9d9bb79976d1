"""The verdict on one element."""

from enum import IntEnum

# A Jacobian that reaches zero but stays above -DEGENERATE_DEPTH * max|J| is degenerate.
DEGENERATE_DEPTH = 1e-6


class Status(IntEnum):
    """What was proven about an element's Jacobian J over its whole closed cell."""

    valid = 0
    """J > 0 everywhere."""
    tangled = 1
    """J changes sign."""
    inverted = 2
    """J is nowhere positive: the element is mirrored."""
    degenerate = 3
    """J reaches zero, but goes no lower than -1e-6 max|J|."""
    undetermined = 4
    """The budget ran out; never counted as valid."""


INVALID = (Status.tangled, Status.inverted, Status.degenerate)
