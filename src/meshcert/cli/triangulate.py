"""`meshcert triangulate`."""

import argparse

from meshcert.cli import building
from meshcert.curving import TriangulateOptions, triangulate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    building.add_arguments(parser, "closed loops of line3 segments in a plane", TriangulateOptions)


def run(args: argparse.Namespace) -> int:
    return building.run(args, TriangulateOptions, triangulate)
