"""Faults in how elements fit together."""

from meshcert.topology.conformity import find_faults
from meshcert.topology.fault import Fault

__all__ = ["Fault", "find_faults"]
