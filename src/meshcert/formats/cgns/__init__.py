"""CGNS, in HDF5 or ADF: structured and unstructured zones, of orders 1 to 4."""

from dataclasses import replace

from meshcert.formats.cgns import adf
from meshcert.formats.cgns.tree import Node
from meshcert.formats.cgns.zones import Base, Zone, grids
from meshcert.formats.core import hdf5
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote
from meshcert.mesh import Mesh, Role, Solver


def recognises(source: Source) -> bool:
    return adf.recognises(source) or hdf5.holds(source, b"CGNSBase_t")


def read(source: Source) -> Mesh:
    root = Node.root(source)
    stated = root.find("CGNSLibraryVersion")
    version = float(stated.reals(1)[0]) if stated else 0.0
    bases = root.all("CGNSBase_t")
    meshed = [node for node in bases if node.all("Zone_t")]
    solids = any(node.integers(2)[0] == 3 for node in meshed)
    states = []
    for node in meshed:
        base = _base(node, version, solids)
        for zone in node.all("Zone_t"):
            name = f"{node.name}/{zone.name}" if len(meshed) > 1 else zone.name
            for index, grid in enumerate(grids(zone)):
                if index:
                    states.append((f"{name}/{grid.name}", base, replace(zone, shared=True), grid))
                else:
                    states.append((name, base, zone, grid))
    if len({name for name, *_ in states}) < len(states):
        raise source.error("two zones have the same name")
    # Zones meet through interfaces, which are not read.
    joined = len(states) > 1 or any(zone.all("ZoneGridConnectivity_t") for *_, zone, _ in states)
    builder = MeshBuilder(source, Solver(joins_nodes=joined))
    for name, base, zone, grid in states:
        Zone(builder, base, zone, name if len(states) > 1 else None).add(grid)
    for node in (root, *bases):
        for name, error in node.broken_links.items():
            if not states:
                raise error
            builder.add_unread(f"link {quote(name)}", 1, None, f"it may be a zone: {error}")
    if len(states) > 1:
        message = f"the file holds {len(states)} zones; each is a part and a group of its name"
        builder.note("several-meshes", message)
    return builder.finish()


def _base(node: Node, version: float, solids: bool) -> Base:
    """solids: whether any base of the file has some."""
    dimension, space = node.integers(2).tolist()
    if not 1 <= dimension <= space <= 3:
        raise node.error("the dimensions of the cells and of space")
    role: Role | None = None
    if space == dimension == 2:
        role = "axisymmetric" if _turns_about_y(node) else "plane"
    elif dimension == 2:
        role = "shell" if solids else "surface"
    own_nodes = frozenset(
        int(interpolation.integers(1)[0])
        for family in node.all("Family_t")
        for interpolation in family.all("ElementInterpolation_t")
        if interpolation.all("DataArray_t")
    )
    return Base(dimension, space, role, own_nodes, version)


def _turns_about_y(base: Node) -> bool:
    """That is the axis of the role "axisymmetric"."""
    return any(
        axis.child("AxisymmetryReferencePoint").reals(2)[0] == 0
        and axis.child("AxisymmetryAxisVector").reals(2)[0] == 0
        for axis in base.all("Axisymmetry_t")
    )
