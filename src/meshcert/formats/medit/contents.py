"""What the sections of a Medit file hold, text or binary, and the mesh that they make."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints
from meshcert.elements import element_type
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.labels import rows_by_label
from meshcert.formats.core.readings import best_fit, in_gmsh_order, sample
from meshcert.formats.core.source import Source
from meshcert.formats.medit.keywords import AGREED, KEYWORDS, from_medit
from meshcert.mesh import Mesh

# Sections by their codes in binary files. Those that are not read have a name and a dimension.
VERTICES = 4
VERTEX_LISTS = {13: "Corners", 15: "RequiredVertices"}
UNREAD: dict[int, tuple[str, int | None]] = {
    # Further nodes, which curve the elements that have these edges, faces or insides.
    34: ("ExtraVerticesAtEdges", None),
    35: ("ExtraVerticesAtTriangles", None),
    36: ("ExtraVerticesAtQuadrilaterals", None),
    37: ("ExtraVerticesAtTetrahedra", None),
    38: ("ExtraVerticesAtPrisms", None),
    39: ("ExtraVerticesAtHexahedra", None),
    46: ("Polyhedra", 3),
    47: ("Polygons", 2),
    200: ("Prisms9", 3),
    201: ("Hexahedra12", 3),
    202: ("Quadrilaterals6", 2),
    203: ("BoundaryPolygonHeaders", 2),
    205: ("InnerPolygonHeaders", 2),
    207: ("PolyhedraHeaders", 3),
}


@dataclass
class Section:
    """Elements. in_gmsh_order: they stand under a keyword of another order, as Gmsh puts them."""

    type: str
    nodes: NDArray[Any]
    references: NDArray[Any]
    in_gmsh_order: bool = False


@dataclass
class Contents:
    """The sections met so far. Tables and names may follow the elements that they describe."""

    source: Source
    sections: list[Section] = field(default_factory=list)
    orderings: dict[str, Ints] = field(default_factory=dict)
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    unknown: list[str] = field(default_factory=list)
    bezier: bool = False

    def __post_init__(self) -> None:
        self.builder = MeshBuilder(self.source)
        self._points = np.empty((0, 3))
        self._vertex_references: dict[int, Ints] | None = None

    def add_vertices(self, points: Floats, references: NDArray[Any]) -> None:
        if self._vertex_references is not None:
            raise self.source.error("expected one Vertices section, found two")
        self._points, self._vertex_references = points, rows_by_label(references)
        self.builder.add_nodes(np.arange(1, len(points) + 1), points)

    def finish(self) -> Mesh:
        for name, rows in self._named(VERTICES, self._vertex_references or {}).items():
            self.builder.add_node_group(name, rows + 1)
        counts: dict[str, int] = {}
        while self.sections:
            type, count = self.sections[0].type, len(self.sections[0].nodes)
            self._add(self.sections.pop(0), counts.get(type, 0) + 1)
            counts[type] = counts.get(type, 0) + count
        mesh = self.builder.finish()
        # Each keyword counts from 1, so that tetrahedra and prisms share ids by design.
        notes = [note for note in mesh.notes if note.code != "repeated-element-ids"]
        return mesh if len(notes) == len(mesh.notes) else mesh.replace(notes=notes)

    def _add(self, section: Section, first_id: int) -> None:
        element, count = element_type(section.type), len(section.nodes)
        keyword = KEYWORDS.get(section.type)
        if self.bezier and element.order > 1:
            why = "its nodes are Bézier control points"
            name = keyword.name if keyword else section.type
            self.builder.add_unread(name, count, element.dimension, why)
            return
        if section.in_gmsh_order:
            readings = in_gmsh_order(element.cell, element.node_count)
            section.type = best_fit(readings, self._points, sample(section.nodes) - 1)[0]
        elif count:
            permutation = self._permutation(section.type)
            if (permutation != np.arange(len(permutation))).any():
                section.nodes = section.nodes[:, permutation]
        groups = self._named(keyword.code if keyword else 0, rows_by_label(section.references))
        ids = np.arange(first_id, first_id + count)
        self.builder.add_elements(section.type, ids, section.nodes, groups=groups)

    def _permutation(self, type: str) -> Ints:
        keyword = KEYWORDS[type]
        permutation = from_medit(type, self.orderings.get(type))
        if permutation is None:
            raise self.source.error(
                f"expected {keyword.ordering_name} to list each node of a {type} once"
            )
        if type not in self.orderings and type not in AGREED:
            self.builder.note(
                "assumed-node-order",
                f"the file has no {keyword.ordering_name} table and tools differ on the order of "
                f"these nodes; if most {type} elements are tangled, add the table",
            )
        return permutation

    def _named(self, code: int, references: dict[int, Ints]) -> dict[str, Ints]:
        groups: dict[str, Ints] = {}
        for number, rows in references.items():
            if number or (code, number) in self.names:
                name = self.names.get((code, number)) or f"ref {number}"
                groups[name] = np.union1d(groups[name], rows) if name in groups else rows
        return groups
