"""One tangled mesh gives the same verdicts from every file that Gmsh writes of it."""

import gzip

import numpy as np
import pytest

import meshcert
from grids import load_into_gmsh, shaken_grid
from support.reading import SAVED_AS

FILES = {
    "2.2.msh": {"MshFileVersion": 2.2},
    "4.1.msh": {"MshFileVersion": 4.1},
    "a.inp": {},
    "free.bdf": {"BdfFieldFormat": 0},
    "small.bdf": {"BdfFieldFormat": 1},
    "large.bdf": {"BdfFieldFormat": 2},
    "a.med": {},
}


def tangled(name):
    """On coordinates that fit Nastran's eight columns, so that every file holds the same mesh."""
    mesh = shaken_grid(name, 100, shake=0.27)
    return mesh.replace(points=np.round(mesh.points + 1, 3))


def copies(path):
    data = path.read_bytes()
    yield "as written", data
    yield "gzip", gzip.compress(data)
    if path.suffix != ".med":
        for way in ("crlf", "bom", "utf16"):
            yield way, SAVED_AS[way](data.decode())


@pytest.mark.parametrize("file", FILES)
@pytest.mark.parametrize("name", ["tet10", "hex20", "prism15"])
def test_every_file_gives_the_same_verdicts(gmsh, tmp_path, name, file):
    mesh = tangled(name)
    tags = load_into_gmsh(gmsh, mesh)
    (expected,) = meshcert.check(mesh, bounds=False).blocks
    invalid = gmsh.model.mesh.getElementQualities(tags, "minDetJac") <= 0
    assert 0.1 < invalid.mean() < 0.9
    np.testing.assert_array_equal(expected.status != meshcert.Status.valid, invalid)

    for option, value in FILES[file].items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(tmp_path / file))
    for way, data in copies(tmp_path / file):
        # With no suffix, the format must be found from the content.
        (tmp_path / way).write_bytes(data)
        report = meshcert.check(tmp_path / way, bounds=False)
        (block,) = report.blocks
        assert block.type == name
        np.testing.assert_array_equal(block.ids, tags, way)
        np.testing.assert_array_equal(block.status, expected.status, way)
        nodes = report.mesh.points[report.mesh.blocks[block.source].cells]
        np.testing.assert_array_equal(nodes, mesh.points[mesh.blocks[0].cells], way)
