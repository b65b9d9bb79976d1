"""The study's picture: each family's mesh above its errors. It needs matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from meshcert.elements import element_type
from meshcert.errors import OptionError
from meshcert.formats.core.atomic import replacing
from meshcert.pseudo.families import FAMILIES
from meshcert.pseudo.study import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = (".png", ".svg", ".pdf")
_STYLES = {"pseudo": ("pseudo-conforming", "#0072b2", "-"), "q1": ("plain Q1", "#d55e00", "--")}
_OBLIQUE_VIEW = np.array([[1, 0], [0.36, 0.22], [0, 1]])


def require_plottable(path: Path) -> None:
    """Refuse, before any work, a plot that could not be made."""
    if path.suffix.lower() not in _SUFFIXES:
        raise OptionError(f"cannot write {path}: a plot's name ends in {', '.join(_SUFFIXES)}")
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError as error:
        raise OptionError("a plot needs matplotlib: pip install 'meshcert[plot]'") from error


def write_plot(path: Path, rows: Sequence[Row]) -> None:
    from matplotlib.figure import Figure

    families = list(dict.fromkeys(row.family for row in rows))
    figure = Figure(figsize=(max(2.6 * len(families), 4), 5.6), layout="constrained")
    grid = figure.subplots(2, len(families), squeeze=False, height_ratios=(1, 1.8))
    for family, (above, below) in zip(families, grid.T, strict=True):
        _draw_mesh(above, family)
        _draw_errors(below, [row for row in rows if row.family == family])
    grid[1, 0].set_ylabel("error")
    figure.legend(
        *grid[1, 0].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=4 if len(families) > 2 else 1,
        frameon=False,
    )
    with replacing(path) as stream:
        figure.savefig(stream, format=path.suffix[1:].lower(), dpi=90)


def _draw_mesh(axes: "Axes", name: str) -> None:
    family = FAMILIES[name]
    mesh = family.mesh(family.coarsest)
    points = mesh.points
    if mesh.dimension == 3:
        # Half as fine: a wire frame of more cannot be read.
        mesh = family.mesh(family.coarsest // 2)
        points = mesh.points @ _OBLIQUE_VIEW
    block = mesh.blocks[0]
    edges = block.cells[:, np.array(element_type(block.type).cell.edges)].reshape(-1, 2)
    axes.plot(*points[np.unique(np.sort(edges), axis=0)].T, color="0.25", linewidth=0.7)
    axes.set(title=name, aspect="equal")
    axes.set_axis_off()


def _draw_errors(axes: "Axes", rows: Sequence[Row]) -> None:
    for space, (label, colour, line) in _STYLES.items():
        own = [row for row in rows if row.space == space]
        for norm, marker, lift, errors, order in (
            ("H¹", "s", 0, [row.h1 for row in own], own[-1].h1_order),
            ("L²", "o", -6, [row.l2 for row in own], own[-1].l2_order),
        ):
            n = [row.n for row in own]
            axes.loglog(n, errors, marker + line, color=colour, ms=4, label=f"{label}, {norm}")
            axes.annotate(
                f"{order:z.2f}",
                (n[-1], errors[-1]),
                xytext=(5, lift),
                textcoords="offset points",
                color=colour,
                fontsize=8,
            )
    sizes = sorted({row.n for row in rows})
    axes.set_xticks(sizes, [str(n) for n in sizes])
    axes.set(xlabel="n", xlim=(sizes[0] / 1.2, sizes[-1] * 1.9))
    axes.minorticks_off()
    axes.grid(color="0.9")
