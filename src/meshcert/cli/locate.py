"""`meshcert locate`."""

import argparse
import sys
from pathlib import Path

from meshcert.cli import flags
from meshcert.cli.output import ascii_line, require_free
from meshcert.cli.terminal import warn, write
from meshcert.errors import OptionError
from meshcert.formats.core.atomic import replacing
from meshcert.locate import LocateOptions, locate, read_points
from meshcert.locate.result import csv_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "A point outside the mesh gets element -1. Exit status: 0, or 2 on an error."
    parser.add_argument("mesh", metavar="MESH", help="a mesh file")
    parser.add_argument("points", metavar="POINTS", help="a CSV file, or - for standard input")
    parser.add_argument("--json", action="store_true", help="print JSON instead of CSV")
    flags.add_output(parser, "write to a .csv or .json file instead")
    flags.add_options(parser, "what it does", LocateOptions)


def run(args: argparse.Namespace) -> int:
    if args.output is not None:
        allowed = (".json",) if args.json else (".csv", ".json")
        if args.output.suffix.lower() not in allowed:
            raise OptionError(f"cannot write {args.output}: it must end in {' or '.join(allowed)}")
        require_free(args.output, [args.mesh, "/dev/stdin" if args.points == "-" else args.points])
    if args.points == "-":
        points = read_points(sys.stdin.buffer.read(), name="standard input")
    else:
        points = read_points(Path(args.points).read_bytes(), name=args.points)
    found = locate(args.mesh, points, **flags.arguments(LocateOptions.of(vars(args))))
    if args.output is not None:
        with replacing(args.output) as stream:
            if args.output.suffix.lower() == ".json":
                stream.write(ascii_line(found.to_json()).encode())
            else:
                found.write_csv(stream)
    else:
        for text in [ascii_line(found.to_json())] if args.json else csv_text(found):
            write(text, sys.stdout)
    if outside := len(found) - int(found.inside.sum()):
        hint = "" if found.tolerance else "; --tolerance D takes those within D of it"
        warn(f"points outside the mesh: {outside} of {len(found)}{hint}")
    return 0
