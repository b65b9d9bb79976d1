"""`meshcert repair`."""

import argparse
import os
import sys
from pathlib import Path

from meshcert.cli import flags
from meshcert.cli.output import plain_warnings, require_free
from meshcert.cli.progress import ProgressBar
from meshcert.cli.repair_result import show
from meshcert.errors import OptionError
from meshcert.formats import patch, read, writing
from meshcert.formats.core.atomic import replacing
from meshcert.formats.core.losses import warn
from meshcert.formats.opening import referenced_files
from meshcert.mesh import Mesh
from meshcert.options import Where
from meshcert.repair import RepairOptions, RepairResult, repair
from meshcert.repair.written import as_written


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if OUT is proven valid and on target, 1 if not, 2 on an error."
    parser.add_argument("file", metavar="FILE", help="a mesh file, which is never changed")
    flags.add_output(
        parser,
        f"the repaired mesh ({', '.join(writing.SUFFIXES)}); "
        "a .msh or .inp keeps all else that is in a FILE of its format",
        required=True,
    )
    parser.add_argument(
        "--mesh-only", action="store_true", help="write nodes, elements and groups, and no more"
    )
    parser.add_argument("--json", action="store_true", help="print JSON, on one line")
    flags.add_where(parser)
    flags.add_options(parser, "what it does", RepairOptions)
    add_geometry(parser)


def add_geometry(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--geometry",
        metavar="FILE",
        help="the true shape, on which nodes may slide: STEP, BREP, IGES, STL or any mesh",
    )


def run(args: argparse.Namespace) -> int:
    options, where = RepairOptions.of(vars(args)), Where.of(vars(args))
    given = {} if args.geometry is None else {"geometry": args.geometry}
    require_free(args.output, [args.file, *given.values()])
    with ProgressBar(args.file) as bar:
        mesh = read(args.file)
        in_place = _refuse_early(args, mesh)
        settings = flags.arguments(options, where) | given
        if args.server is None:
            result = repair(mesh, progress=bar.update, **settings)
        else:
            client = flags.connect(args.server)
            shown = bar.update if sys.stderr.isatty() else None
            result = client.repair(mesh, upload_progress=shown, progress=shown, **settings)
    with plain_warnings():
        if in_place and result.split and mesh.format == "gmsh":
            warn("elements were split, so only nodes, elements and groups were written, anew")
            in_place = False
        if in_place:
            result = _patch(args, options, mesh, result)
        else:
            writing.write(args.output, result.mesh)
    limit = {"limit": options.max_defects} if "max_defects" in args else {}
    return show(str(args.output), result, json=args.json, **limit)


def _refuse_early(args: argparse.Namespace, mesh: Mesh) -> bool:
    """Raise before the work if OUT cannot be written. Returns whether it is a changed FILE."""
    suffix = Path(args.output.name.lower().removesuffix(".gz")).suffix
    in_place = not args.mesh_only and suffix == patch.SUFFIXES.get(mesh.format or "")
    if not in_place:
        writing.require_writable(args.output)
    if not os.path.isfile(args.file):
        if in_place:
            raise OptionError(f"{args.file} cannot be read twice: give a file, or --mesh-only")
    elif args.output.exists():
        require_free(args.output, map(str, referenced_files(args.file)))
    return in_place


def _patch(
    args: argparse.Namespace, options: RepairOptions, mesh: Mesh, result: RepairResult
) -> RepairResult:
    # From another folder, the deck's references would lead elsewhere.
    elsewhere = not args.output.parent.samefile(Path(args.file).parent)
    compress = args.output.suffix.lower() == ".gz"
    here = {} if args.server else flags.arguments(Where.of(vars(args)))
    try:
        with replacing(args.output) as stream:
            written = patch.patch(
                stream,
                args.file,
                result.mesh,
                split=result.split,
                compress=compress,
                standalone=elsewhere,
            )
            return as_written(result, mesh, written, options, **here)
    except patch.PatchError as error:
        raise patch.PatchError(f"{error}; --mesh-only writes the mesh without the rest") from error
