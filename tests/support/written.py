"""Meshes to write, and what Gmsh and VTK find in a written file."""

import numpy as np
import pytest

from meshcert import Block, Mesh
from meshcert.elements import element_type


def curved(name, count=3, seed=0, **block):
    """Separate curved elements, with node and element ids that have gaps and are out of order."""
    element, rng = element_type(name), np.random.default_rng(seed)
    nodes = np.pad(element.reference_nodes, ((0, 0), (0, 3 - element.dimension)))
    points = np.concatenate([nodes + 2 * index for index in range(count)])
    points += rng.uniform(-0.02, 0.02, points.shape) / element.order**2
    shuffle = rng.permutation(len(points))
    cells = np.argsort(shuffle).reshape(count, -1)
    ids = 7 + 3 * rng.permutation(count)
    node_ids = 5 + 2 * rng.permutation(len(points))
    return Mesh(points[shuffle], [Block(name, cells, ids, **block)], node_ids=node_ids)


def beside(*meshes):
    """One mesh of several, each keeping its ids."""
    firsts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    blocks = [
        Block(b.type, b.cells + first, b.ids, part=b.part, shell=b.shell, groups=b.groups)
        for mesh, first in zip(meshes, firsts, strict=False)
        for b in mesh.blocks
    ]
    node_ids = np.concatenate([mesh.node_ids for mesh in meshes])
    return Mesh(np.concatenate([mesh.points for mesh in meshes]), blocks, node_ids=node_ids)


def members(mesh):
    """Each group's sorted element ids."""
    found = {}
    for block in mesh.blocks:
        for name, rows in block.groups.items():
            found.setdefault(name, []).extend(block.ids[rows].tolist())
    return {name: sorted(ids) for name, ids in found.items()}


def gmsh_nodes_of(gmsh, tag):
    """The node ids and the coordinates of an element of Gmsh's model."""
    nodes = gmsh.model.mesh.getElement(tag)[1]
    return nodes, np.array([gmsh.model.mesh.getNode(node)[0] for node in nodes])


def gmsh_groups(gmsh):
    """Each physical group's sorted element ids, by name or else by number."""
    return {
        gmsh.model.getPhysicalName(dimension, tag) or tag: sorted(
            int(element)
            for entity in gmsh.model.getEntitiesForPhysicalGroup(dimension, tag)
            for elements in gmsh.model.mesh.getElements(dimension, entity)[1]
            for element in elements
        )
        for dimension, tag in gmsh.model.getPhysicalGroups()
    }


def vtk_grid(path):
    """The grid that VTK reads from a .vtu, without a complaint."""
    reader = pytest.importorskip("vtkmodules.vtkIOXML").vtkXMLUnstructuredGridReader()
    complaints = []
    for event in ("ErrorEvent", "WarningEvent"):
        reader.AddObserver(event, lambda _, name: complaints.append(name))
    reader.SetFileName(str(path))
    reader.Update()
    assert not complaints
    return reader.GetOutput()


def vtk_arrays(data):
    from vtkmodules.util.numpy_support import vtk_to_numpy

    count = data.GetNumberOfArrays()
    return {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(count)}


def vtk_location(cell, reference):
    """Where VTK's own shape functions put a point of the reference cell."""
    from vtkmodules.vtkCommonCore import reference as by_reference

    point, weights = [0.0] * 3, [0.0] * cell.GetNumberOfPoints()
    cell.EvaluateLocation(by_reference(0), [*reference, 0, 0][:3], point, weights)
    return point
