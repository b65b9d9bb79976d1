"""The `meshcert` command."""

import argparse
import atexit
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from meshcert import __version__
from meshcert.cli.terminal import Parser, explain, prepare_streams, warn

# Name, help, and a module with `add_arguments(parser)` and `run(args) -> int`.
# Only the module of the command that was asked for is imported.
COMMANDS = (
    ("check", "prove each element of a mesh valid or invalid", "meshcert.cli.check"),
    ("repair", "mend the invalid elements of a mesh, in a copy", "meshcert.cli.repair"),
    ("curve", "raise a linear mesh to a valid curved one", "meshcert.cli.curve"),
    ("triangulate", "fill closed loops with valid tri6 elements", "meshcert.cli.triangulate"),
    ("locate", "find the element that holds each point", "meshcert.cli.locate"),
    ("step", "prove how far a mesh may move towards another state", "meshcert.cli.step"),
    ("study", "show how the pseudo-conforming elements converge", "meshcert.cli.study"),
    ("doctor", "say which back ends work, and why the others do not", "meshcert.cli.doctor"),
)

ERROR = 2
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    prepare_streams()
    if "numpy" not in sys.modules:
        # Idle BLAS threads would spin for 2^28 cycles from NumPy's import on, and slow the start.
        os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
        # Imports make many objects and little garbage. Searching them for it, as they come and
        # again at exit, would take an eighth of a short run.
        gc.set_threshold(100_000)
        atexit.register(gc.freeze)
    try:
        args = _parse(list(sys.argv[1:] if argv is None else argv))
        status: int = args.run(args)
        sys.stdout.flush()
    except KeyboardInterrupt:
        warn("interrupted")
        return INTERRUPTED
    except Exception as error:
        # Uncaught, it would end the process with status 1, which is a verdict on the mesh.
        if os.environ.get("MESHCERT_DEBUG"):
            raise
        warn(f"error: {explain(error)}")
        return ERROR
    return status


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = Parser(prog="meshcert", description="Prove finite elements valid or invalid.")
    parser.add_argument("--version", action="version", version=f"meshcert {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary, module_name in COMMANDS:
        command = commands.add_parser(name, help=summary, description=summary)
        if argv[:1] == [name]:
            module = import_module(module_name)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
            # Intermixed, so that files may stand on both sides of a flag.
            if "--" not in argv:
                return command.parse_intermixed_args(argv[1:])
    return parser.parse_args(argv)
