"""Which way is up for each element, and which elements lie folded over their neighbours."""

from meshcert.orientation.families import Family, Orientation, families, in_frame, signed

__all__ = ["Family", "Orientation", "families", "in_frame", "signed"]
