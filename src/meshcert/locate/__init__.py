"""The inverse map: from points in space to elements and reference coordinates."""

from meshcert.locate.field import interpolate
from meshcert.locate.options import LocateOptions
from meshcert.locate.points import read_points
from meshcert.locate.result import Locations
from meshcert.locate.search import locate

__all__ = ["LocateOptions", "Locations", "interpolate", "locate", "read_points"]
