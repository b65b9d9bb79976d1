"""`meshcert step`."""

import argparse
import sys

from meshcert.cli import flags
from meshcert.cli.output import json_line
from meshcert.cli.terminal import say, write
from meshcert.formats import read
from meshcert.motion import SafeStep, StepOptions, displacement_between, safe_step
from meshcert.options import Where


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The nodes move in straight lines, from START at t = 0 to END at t = 1. Exit status: 0 if "
        "every element is proven valid all the way, 1 if not, 2 on an error."
    )
    parser.add_argument("start", metavar="START", help="a planar or solid mesh file")
    parser.add_argument("end", metavar="END", help="the same elements, with their nodes moved")
    parser.add_argument("--json", action="store_true", help="print one line of JSON")
    flags.add_options(parser, "what it does", StepOptions)
    flags.add_where(parser)


def run(args: argparse.Namespace) -> int:
    options = flags.arguments(StepOptions.of(vars(args)), Where.of(vars(args)))
    start = read(args.start)
    moves = displacement_between(start, read(args.end))
    if args.server:
        found = flags.connect(args.server).safe_step(start, moves, **options)
    else:
        found = safe_step(start, moves, **options)
    if args.json:
        write(json_line(args.start, found.document()), sys.stdout)
    else:
        say(*_lines(args.start, found))
    return int(found.step < 1)


def _lines(name: str, found: SafeStep) -> list[str]:
    # Times are shown in full, since rounding could lengthen the step.
    span = "all the way" if found.step == 1 else f"up to t = {found.step!r}"
    verdict = f"valid {span}" if found.step else "no step is safe"
    lines = [f"{name}: {verdict} ({found.backend} back end)"]
    if defect := found.defect:
        element = f"{defect.part}.{defect.id}" if defect.part else defect.id
        line = f"  at t = {found.limit or 0.0!r}, {defect.type} element {element}"
        line += f" is {defect.status.name}"
        if witness := defect.witness:
            place = ", ".join(f"{x:.6g}" for x in witness.point)
            line += f": J = {witness.jacobian:.3g} at ({place}), {defect.location}"
        lines.append(line)
    return lines + [f"  note: {note.message}" for note in found.notes]
