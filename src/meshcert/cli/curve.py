"""`meshcert curve`."""

import argparse

from meshcert.cli import building
from meshcert.cli.repair import add_geometry
from meshcert.curving import CurveOptions, curve


def add_arguments(parser: argparse.ArgumentParser) -> None:
    building.add_arguments(
        parser, "a linear mesh, with or without curved lines and faces", CurveOptions
    )
    parser.add_argument(
        "--boundary", metavar="FILE", help="a second mesh, with the curved lines or faces"
    )
    add_geometry(parser)


def run(args: argparse.Namespace) -> int:
    return building.run(args, CurveOptions, curve, boundary=args.boundary, geometry=args.geometry)
