"""STEP, BREP and IGES files, sampled through Open CASCADE into triangles and lines of order 5.

Each turns by a fraction of a radian, so on a cylinder or a torus it is within about 1e-7 of the
part's size. One search for nearest points then serves CAD models and meshes alike.
"""

import os
from typing import Any, TypeAlias

import numpy as np

from meshcert.arrays import Floats, Ints
from meshcert.elements import ElementType, element_type, shape_functions
from meshcert.errors import FormatError
from meshcert.repair.tables import linear_weights

# Types, each with its (elements, nodes, coordinates) nodes, and a label for each element.
Shapes: TypeAlias = tuple[list[tuple[ElementType, Floats]], Ints]

_FACE, _LINE, _FLAT_FACE = (element_type(name) for name in ("tri21", "line6", "tri3"))
# How far the facets of the first, straight tessellation may be from the shape: in radians, and as
# a share of each edge's size.
_ANGLE, _SAG = 0.3, 0.02


def cad_format(path: str | os.PathLike[str]) -> str | None:
    """By its first bytes, so that an upload needs no name."""
    if not os.path.isfile(path):
        return None
    with open(path, "rb") as stream:
        head = stream.read(256)
    if b"ISO-10303-21" in head:
        return "STEP"
    if b"CASCADE Topology" in head or head.startswith(b"DBRep_DrawableShape"):
        return "BREP"
    return "IGES" if head[72:73] == b"S" and head[73:80].strip(b" 0") == b"1" else None


def read_cad(path: str | os.PathLike[str], format: str) -> tuple[dict[int, Shapes], Shapes]:
    """The fields of a `Geometry`: each face and each edge of the model is a label."""
    try:
        from OCP.BRepMesh import BRepMesh_IncrementalMesh
        from OCP.TopAbs import TopAbs_EDGE, TopAbs_FACE
    except ImportError as error:
        raise FormatError(
            f"a {format} file needs Open CASCADE: pip install 'meshcert[cad]'"
        ) from error
    try:
        shape = _load(os.fspath(path), format)
        BRepMesh_IncrementalMesh(shape, _SAG, True, _ANGLE, False)
        faces = list(enumerate(_members(shape, TopAbs_FACE)))
        sheets = [(label, _face(face)) for label, face in faces]
        flattened = shape_functions(_LINE, _FACE.reference_nodes[:, :1])
        rims = [
            (label, flattened @ _edge(one))
            for label, face in faces
            for one in _members(face, TopAbs_EDGE)
        ]
        curves = list(enumerate(map(_edge, _members(shape, TopAbs_EDGE))))
    except Exception as error:
        # Open CASCADE's exceptions have no common class.
        raise FormatError(f"the geometry cannot be read as {format}: {error}") from error
    shapes = {2: _shapes(sheets), 1: _shapes(curves)}
    return {rank: own for rank, own in shapes.items() if own[0]}, _shapes(rims)


def _shapes(labelled: list[tuple[int, Floats]]) -> Shapes:
    parts, labels = [], [np.zeros(0, np.int64)]
    for element in (_FACE, _FLAT_FACE, _LINE):
        if own := [
            one for one in labelled if len(one[1]) and one[1].shape[1] == element.node_count
        ]:
            parts.append((element, np.concatenate([nodes for _, nodes in own])))
            labels += [np.full(len(nodes), label) for label, nodes in own]
    return parts, np.concatenate(labels)


def _load(path: str, format: str) -> Any:
    from OCP.BRep import BRep_Builder
    from OCP.BRepTools import BRepTools
    from OCP.IFSelect import IFSelect_RetDone
    from OCP.IGESControl import IGESControl_Reader
    from OCP.Message import Message, Message_PrinterOStream
    from OCP.STEPControl import STEPControl_Reader
    from OCP.TopoDS import TopoDS_Shape

    # It would print to the standard output, where the result goes.
    messenger = Message.DefaultMessenger_s()
    messenger.RemovePrinters(Message_PrinterOStream.get_type_descriptor_s())
    shape = TopoDS_Shape()
    if format == "BREP":
        BRepTools.Read_s(shape, path, BRep_Builder())
    else:
        reader = STEPControl_Reader() if format == "STEP" else IGESControl_Reader()
        if reader.ReadFile(path) == IFSelect_RetDone and reader.TransferRoots():
            shape = reader.OneShape()
    if shape.IsNull():
        raise ValueError("it holds no shape; is it cut short?")
    return shape


def _members(shape: Any, kind: Any) -> list[Any]:
    """Each once."""
    from OCP.TopExp import TopExp_Explorer

    explorer, found = TopExp_Explorer(shape, kind), {}  # type: tuple[Any, dict[int, list[Any]]]
    while explorer.More():
        one = explorer.Current()
        alike = found.setdefault(hash(one), [])
        if not any(one.IsSame(other) for other in alike):
            alike.append(one)
        explorer.Next()
    return [one for alike in found.values() for one in alike]


def _face(shape: Any) -> Floats:
    """(triangles, nodes, 3); empty if it has no area."""
    from OCP.BRep import BRep_Tool
    from OCP.BRepAdaptor import BRepAdaptor_Surface
    from OCP.GeomAbs import GeomAbs_Plane
    from OCP.TopLoc import TopLoc_Location
    from OCP.TopoDS import TopoDS

    face = TopoDS.Face(shape)
    facets, surface = BRep_Tool.Triangulation_s(face, TopLoc_Location()), BRepAdaptor_Surface(face)
    if facets is None or not facets.NbTriangles():
        return np.zeros(0)
    uv = np.array([facets.UVNode(i + 1).Coord() for i in range(facets.NbNodes())])
    cells = np.array([facets.Triangle(i + 1).Get() for i in range(facets.NbTriangles())]) - 1
    element = _FLAT_FACE if surface.GetType() == GeomAbs_Plane else _FACE
    places = (linear_weights(element) @ uv[cells]).reshape(-1, 2).tolist()
    return np.array([surface.Value(u, v).Coord() for u, v in places]).reshape(len(cells), -1, 3)


def _edge(shape: Any) -> Floats:
    """(lines, nodes, 3); empty if it has no length."""
    from OCP.BRep import BRep_Tool
    from OCP.BRepAdaptor import BRepAdaptor_Curve
    from OCP.GCPnts import GCPnts_AbscissaPoint, GCPnts_TangentialDeflection
    from OCP.TopoDS import TopoDS

    edge = TopoDS.Edge(shape)
    if BRep_Tool.Degenerated_s(edge):
        return np.zeros((0, _LINE.node_count, 3))
    curve = BRepAdaptor_Curve(edge)
    sag = _SAG / 20 * GCPnts_AbscissaPoint.Length_s(curve)
    cuts = GCPnts_TangentialDeflection(curve, _ANGLE / 2, sag)
    ends = np.array([cuts.Parameter(i + 1) for i in range(cuts.NbPoints())])
    places = np.column_stack([ends[:-1], ends[1:]]) @ linear_weights(_LINE).T
    nodes = [curve.Value(place).Coord() for place in places.ravel().tolist()]
    return np.array(nodes).reshape(len(places), -1, 3)
