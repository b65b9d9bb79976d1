"""The mesh: points, and blocks of elements of one type each."""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from meshcert.arrays import Bools, Floats, Ints
from meshcert.device import HostView, OnDevice, as_given, on_device
from meshcert.elements.catalogue import ElementType, NodeBasis, Serendipity, element_type
from meshcert.errors import ElementTypeError, MeshError

# A mesh whose z varies by less than this, relative to its width, lies in a plane z = const:
# files carry such noise, and a surface's own normals would hide its inverted elements.
PLANAR_NOISE = 1e-7

# What a solver takes elements for. A "surface" carries no load: it is rigid, or marks a boundary.
Role: TypeAlias = Literal["solid", "plane", "axisymmetric", "shell", "surface", "line"]


@dataclass(frozen=True)
class Note:
    """Something the user should know. `code` is stable; `message` is for people."""

    code: str
    message: str


@dataclass(frozen=True)
class Unread:
    """Elements of a file that have no `Block`, under the file's name for their type.

    `dimension` is 0 for those with no Jacobian (springs, masses) and None where it is not known.
    """

    type: str
    count: int
    dimension: int | None
    reason: str = "the type is not supported"


@dataclass(frozen=True)
class Solver:
    """What the program that a file is written for demands of a mesh, and what it allows.

    joins_nodes: it may join separate nodes by contact, ties and springs, which are not read.
    either_winding: it takes a mirrored element as readily as any other.
    name: what notes call it.
    least_jacobian: it stops on a solid whose J is lower, on its own reference cell.
    least_shell_jacobian: the same for a shell's mid-surface.
    thickness, offset: by group, how thick it takes flat elements to be, and how many thicknesses
        their nodes lie above their mid-surface.
    face_groups: the groups of elements that only serve to pick faces.
    loaded_faces: the rows of the nodes of each surface, and of each load on faces.
    loaded_nodes: the rows of the nodes with a load or a constraint of their own.
    largest_id: of any element, read or not.
    """

    joins_nodes: bool = False
    either_winding: bool = False
    name: str = ""
    least_jacobian: float = 0.0
    least_shell_jacobian: float = 0.0
    thickness: dict[str, float] = field(default_factory=dict, hash=False)
    offset: dict[str, float] = field(default_factory=dict, hash=False)
    face_groups: tuple[str, ...] = ()
    loaded_faces: tuple[tuple[int, ...], ...] = field(default=(), repr=False)
    loaded_nodes: tuple[int, ...] = field(default=(), repr=False)
    largest_id: int = 0


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one type.

    cells: (n, nodes) 0-based rows of the mesh's points, in Gmsh's node order.
    ids: (n,) the file's own element ids; 0, 1, 2, ... through the mesh if there was no file.
    basis: what the nodes are: "equispaced" or "lobatto" points, or "bezier" control points.
        Where that makes no difference, as at order 1, it becomes "equispaced".
    part: the instance or mesh within which the ids are unique, where a file has several.
    role: what the file's solver takes them for, or None if the file does not say.
    shell: short for role="shell".
    groups: group name to the sorted rows of `cells` that belong to it.
    """

    type: str
    cells: Ints
    ids: Ints = None  # type: ignore[assignment]
    _: KW_ONLY
    basis: NodeBasis = "equispaced"
    part: str | None = None
    role: Role | None = None
    shell: bool = False
    groups: Mapping[str, Ints] = field(default_factory=dict)

    def __post_init__(self) -> None:
        element = self.element()
        width = element.node_count
        cells = _cells(as_given(self, "cells"), self.type)
        if cells.shape == (0,):
            cells = np.zeros((0, width), dtype=np.int64)
        if cells.ndim != 2 or cells.shape[1] != width:
            raise MeshError(f"{self.type} cells must have shape (n, {width}), not {cells.shape}")
        vars(self).update(type=str(self.type), basis=element.basis, _has_ids=self.ids is not None)
        given = np.arange(len(cells)) if self.ids is None else self.ids
        ids = _integers(given, f"the {self.type} ids")
        if ids.shape != (len(cells),):
            raise MeshError(f"{len(cells)} {self.type} cells have ids of shape {ids.shape}")
        groups = {name: _rows(rows, len(cells), name) for name, rows in self.groups.items()}
        role = self.role or ("shell" if self.shell else None)
        if role not in (None, *get_args(Role)):
            raise MeshError(f"a block's role is one of {', '.join(get_args(Role))}, not {role!r}")
        vars(self).update(cells=cells, ids=ids, groups=groups, role=role, shell=role == "shell")

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def dimension(self) -> int:
        return self.element().dimension

    def element(self, serendipity: Serendipity = "symmetric") -> ElementType:
        """The type with its basis. The name alone does not say what shape the nodes give."""
        return element_type(self.type, serendipity, self.basis)


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Mesh:
    """Points and elements. Contiguous float64 points and int64 cells are used without a copy.

    Arrays on a GPU stay there for the cuda back end, whose kernels then validate them; reading
    `points` or `cells` gives a read-only copy of what they hold then.

    points: (n, 2 or 3) coordinates.
    blocks: given as {type name: cells} or as `Block`s.
    node_ids: (n,) the file's own node ids, or None.
    node_groups: group name to rows of `points`.
    unread: elements of the file that have no block.
    notes: what the reader wants the user to know.
    format: the name of the format that was read, or None.
    solver: what the program that the file is written for demands.
    filled_nodes: the rows of `points` that the reader put on edges whose mid-side node is blank.
    """

    points: Floats
    blocks: tuple[Block, ...]
    node_ids: Ints | None
    node_groups: Mapping[str, Ints]
    unread: tuple[Unread, ...]
    notes: tuple[Note, ...]
    format: str | None
    solver: Solver
    filled_nodes: Ints

    def __init__(
        self,
        points: ArrayLike,
        blocks: Mapping[str, ArrayLike] | Iterable[Block],
        *,
        node_ids: ArrayLike | None = None,
        node_groups: Mapping[str, ArrayLike] | None = None,
        unread: Iterable[Unread] = (),
        notes: Iterable[Note] = (),
        format: str | None = None,
        solver: Solver | None = None,
        filled_nodes: ArrayLike = (),
    ) -> None:
        if not isinstance(blocks, Iterable):
            raise MeshError("cells must map each element type to its node indices")
        coordinates = _coordinates(points)
        count = len(coordinates)
        fields = {
            "points": coordinates,
            "blocks": tuple(_numbered(blocks)),
            "node_ids": None if node_ids is None else _integers(node_ids, "the node ids"),
            "node_groups": {k: _rows(v, count, k) for k, v in (node_groups or {}).items()},
            "unread": tuple(unread),
            "notes": tuple(notes),
            "format": format,
            # Callers and stored jobs of the first release name a format alone.
            "solver": solver
            or Solver(joins_nodes=format in ("abaqus", "nastran", "exodus", "med")),
            "filled_nodes": _rows(filled_nodes, count, "filled_nodes"),
        }
        vars(self).update(fields)
        if self.node_ids is not None and self.node_ids.shape != (count,):
            raise MeshError(f"{count} points have node ids of shape {self.node_ids.shape}")
        if not isinstance(coordinates, OnDevice):
            require_finite(self)
        for block in self.blocks:
            require_nodes(self, block)

    def __repr__(self) -> str:
        blocks = "".join(f", {len(block)} {block.type}" for block in self.blocks)
        return f"<Mesh: {len(as_given(self, 'points'))} points{blocks}>"

    @property
    def dimension(self) -> int:
        """The highest dimension of any element, read or not."""
        read = [block.dimension for block in self.blocks if len(block)]
        return max(read + [u.dimension or 0 for u in self.unread], default=0)

    def replace(self, **changes: Any) -> "Mesh":
        """A mesh with some of the constructor's arguments changed."""
        return replace(self, **{"points": as_given(self, "points"), **changes})


setattr(Block, "cells", HostView("cells"))  # noqa: B010
setattr(Mesh, "points", HostView("points"))  # noqa: B010


def checked_blocks(mesh: Mesh) -> list[Block]:
    """The blocks that a check covers: those of the highest dimension, and those that bear load."""
    dimension, loaded = mesh.dimension, ("shell", "plane", "axisymmetric")
    return [b for b in mesh.blocks if len(b) and (b.dimension == dimension or b.role in loaded)]


def with_basis(mesh: Mesh, basis: NodeBasis) -> Mesh:
    """The same numbers, with the nodes of equispaced blocks taken in another basis."""
    if element_type("line4", basis=basis).basis == "equispaced":
        return mesh
    changed = copy(mesh)
    vars(changed)["blocks"] = tuple(
        _changed(b, basis=b.element().in_basis(basis).basis) if b.basis == "equispaced" else b
        for b in mesh.blocks
    )
    return changed


def require_equispaced(mesh: Mesh, job: str) -> None:
    """For a job that knows only Gmsh's elements."""
    for block in filter(len, mesh.blocks):
        if block.element().fuentes:
            raise ElementTypeError(f"{job} does not take {block.type} elements")
        if block.basis != "equispaced":
            raise ElementTypeError(
                f"{job} takes equispaced nodes, and the {block.type} elements have the "
                f"{block.basis} basis; meshcert.write converts them"
            )


def is_planar(mesh: Mesh) -> bool:
    """Whether the mesh is made of triangles and quadrilaterals in one plane z = const."""
    if mesh.dimension != 2:
        return False
    points = mesh.points
    if points.shape[1] == 2 or (points[:, 2] == points[0, 2]).all():
        return True
    used = points[used_points(mesh, checked_blocks(mesh))]
    x, y, z = np.ptp(used / 2, axis=0) if len(used) else (0, 0, 1)
    return bool(z <= PLANAR_NOISE * min(x, y))


def used_points(mesh: Mesh, blocks: Iterable[Block]) -> Bools:
    used = np.zeros(len(mesh.points), dtype=bool)
    for block in blocks:
        require_nodes(mesh, block)
        used[block.cells] = True
    return used


def signed_points(mesh: Mesh) -> Floats:
    """The coordinates from which J is computed: (n, 2) for a planar mesh, else (n, 3)."""
    if is_planar(mesh):
        return mesh.points[:, :2]
    return mesh.points if mesh.points.shape[1] == 3 else np.pad(mesh.points, ((0, 0), (0, 1)))


def require_finite(mesh: Mesh) -> None:
    if mesh.points.size and not np.isfinite([mesh.points.min(), mesh.points.max()]).all():
        row = int(np.argmin(np.isfinite(mesh.points).all(axis=1)))
        name = f"point {row}" if mesh.node_ids is None else f"node {mesh.node_ids[row]}"
        raise MeshError(f"{name} has a coordinate that is not finite: {mesh.points[row].tolist()}")


def require_nodes(mesh: Mesh, block: Block) -> None:
    """Raise unless the mesh has the points that the block needs."""
    if not len(block):
        return
    count, coordinates = as_given(mesh, "points").shape
    if block.dimension > coordinates:
        raise MeshError(f"{block.type} elements need points with 3 coordinates, not 2")
    if count and isinstance(as_given(block, "cells"), OnDevice):
        return
    # Seen as unsigned, a negative index is too large: one pass finds both faults.
    unsigned = block.cells.view(np.uint64)
    if unsigned.max() >= count:
        row, column = np.argwhere(unsigned >= count)[0]
        raise MeshError(
            f"{block.type} element {block.ids[row]} refers to point {block.cells[row, column]}, "
            f"which is missing: there are {count} points, numbered from 0"
        )


def _numbered(blocks: Mapping[str, ArrayLike] | Iterable[Block]) -> Iterable[Block]:
    """Blocks that were given no ids are numbered through the mesh."""
    if isinstance(blocks, Mapping):
        blocks = [Block(name, _cells(cells, name)) for name, cells in blocks.items()]
    first = 0
    for block in blocks:
        if not isinstance(block, Block):
            raise MeshError("cells must map each element type to its node indices")
        yield block if vars(block)["_has_ids"] else _changed(block, ids=first + block.ids)
        first += len(block)


def _changed(block: Block, **changes: Any) -> Block:
    """Unlike `replace`, it leaves cells on a GPU there."""
    changed = copy(block)
    vars(changed).update(changes, _has_ids=True)
    return changed


def _array(values: ArrayLike, what: str) -> np.ndarray[Any, Any]:
    if getattr(values, "mask", None) is not None and np.ma.is_masked(values):
        raise MeshError(f"{what} have masked entries")
    try:
        if hasattr(values, "__dlpack__") and not isinstance(values, np.ndarray):
            return np.from_dlpack(cast(Any, values))
        return np.asarray(values)
    except (TypeError, ValueError, BufferError, RuntimeError) as error:
        raise MeshError(f"{what} must be a rectangular array of numbers") from error


def _cells(values: ArrayLike, type_name: str) -> Any:
    what = f"the {type_name} cells"
    resident = on_device(values, np.int64, what)
    return _integers(values, what) if resident is None else resident


def _coordinates(points: ArrayLike) -> Floats | OnDevice:
    resident = on_device(points, np.float64, "the points")
    array = real_points(points) if resident is None else resident
    if array.ndim != 2 or array.shape[1] not in (2, 3):
        raise MeshError(f"the points must have shape (n, 2) or (n, 3), not {array.shape}")
    return array


def real_points(points: ArrayLike) -> Floats:
    array = _array(points, "the points")
    if array.dtype.kind not in "fiu":
        raise MeshError(f"the points must be real numbers, not {array.dtype}")
    if array.dtype.kind != "f" and array.size and max(-int(array.min()), array.max()) > 2**53:
        raise MeshError("the points hold integers past 2**53, which doubles would round")
    with np.errstate(over="ignore", under="ignore"):
        doubles: Floats = np.require(array, np.float64, ("C", "A"))
    if array.dtype.itemsize > 8 and not np.array_equal(array, doubles, equal_nan=True):
        raise MeshError(
            f"the points are {array.dtype} with more digits than doubles hold, and a verdict on "
            "rounded points may be wrong; round them yourself if that is what your solver will see"
        )
    return doubles


def _integers(values: ArrayLike, what: str) -> Ints:
    array = np.atleast_1d(_array(values, what))
    if array.dtype.kind == "f":
        if not ((array == np.rint(array)) & (np.abs(array) <= 2**53)).all():
            raise MeshError(f"{what} must be whole numbers")
    elif array.dtype.kind not in "iu":
        raise MeshError(f"{what} must be 64-bit integers, not {array.dtype}")
    return np.require(array, np.int64, ("C", "A"))


def _rows(values: ArrayLike, count: int, name: str) -> Ints:
    rows = _integers(values, f"the members of group {name!r}")
    if rows.ndim != 1 or (len(rows) and rows.view(np.uint64).max() >= count):
        raise MeshError(f"group {name!r} must list rows from 0 to {count - 1}")
    return rows
