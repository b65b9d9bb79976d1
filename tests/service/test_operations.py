import json

import numpy as np
import pytest

import meshcert
from meshcert_service.workers.json_mesh import read_json_mesh
from support.mesh_samples import DATA, FLIPPED, SQUARE
from support.serving import detail, ended, submit

DECK = b"""*NODE
1, 0, 0
2, 1, 0
3, 0, 1
*ELEMENT, TYPE=CPS3, ELSET=PLATE
7, 1, 3, 2
*MATERIAL, NAME=STEEL
*ELASTIC
210000, 0.3
"""
POINTS = [[0.75, 0.25], [0.25, 0.75], [5, 5]]


def mesh_of(document, folder):
    (folder / "mesh").write_text(json.dumps(document))
    return read_json_mesh(folder / "mesh")


@pytest.mark.parametrize(("content", "suffix"), [(DECK, "inp"), (FLIPPED, "msh")])
def test_repair_changes_one_line_of_the_upload(http, tmp_path, content, suffix):
    response = http.post("/v1/repair", files={"file": (f"plate.{suffix}", content)})
    assert response.headers["meshcert-valid"] == "true"
    assert f'"plate-repair.{suffix}"' in response.headers["content-disposition"]
    lines = zip(content.splitlines(), response.content.splitlines(), strict=True)
    assert sum(old != new for old, new in lines) == 1
    (tmp_path / "out").write_bytes(response.content)
    assert meshcert.check(tmp_path / "out").valid


def test_repair_of_an_earlier_jobs_upload(http):
    checked = submit(http, DECK, "name=plate.inp")
    assert "not both" in detail(http.post(f"/v1/jobs?source={checked[-32:]}", content=DECK), 400)
    job = submit(http, b"", f"kind=repair&source={checked[-32:]}")
    http.delete(checked)
    document = ended(http, job)
    assert (document["name"], document["summary"]["valid"]) == ("plate.inp", True)
    assert b"STEEL" in http.get(job + "/mesh").content
    assert b"STEEL" not in http.get(job + "/mesh?mesh_only=true").content
    brief = http.get(job + "/result?blocks=false").json()
    assert (brief["before"]["invalid"], brief["elements_renumbered"]) == (1, 1)
    assert "mesh" not in brief


def test_repair_gives_the_librarys_result(http, tmp_path):
    path = DATA / "layer_tri6.msh"
    pinned = meshcert.repair(path).moved[:2].tolist()
    local = meshcert.repair(path, pinned=pinned)
    form = {"file": path.read_bytes(), "pinned": json.dumps(pinned)}
    response = http.post("/v1/repair?format=json", files=form)
    remote = meshcert.RepairResult.from_json(
        response.content, mesh_of(response.json()["mesh"], tmp_path)
    )
    assert np.array_equal(remote.mesh.points, local.mesh.points)
    assert np.array_equal(remote.moved, local.moved)
    assert remote.report.summary == local.report.summary
    for bad in ("[-1]", "[1,", '{"a": 1}'):
        assert "pinned" in detail(
            http.post("/v1/repair", files={"file": SQUARE, "pinned": bad}), 422
        )


def test_curve(http, tmp_path):
    triangle = {"points": [[0, 0], [1, 0], [0, 1]], "cells": {"tri3": [[0, 1, 2]]}}
    arc = {"points": [[1, 0], [0, 1], [0.7, 0.7]], "cells": {"line3": [[0, 1, 2]]}}
    form = {"file": json.dumps(triangle), "boundary": json.dumps(arc)}
    curved = http.post("/v1/curve", files=form).json()
    assert [0.7, 0.7] in curved["points"]
    (tmp_path / "out").write_bytes(http.post("/v1/curve?order=3", content=SQUARE).content)
    assert [b.type for b in meshcert.check(tmp_path / "out").blocks] == ["tri10"]


def test_triangulate(http, tmp_path):
    angles = np.arange(24) * np.pi / 12
    ring = {
        "points": np.column_stack([np.cos(angles), np.sin(angles)]).tolist(),
        "cells": {"line3": [[n, (n + 2) % 24, n + 1] for n in range(0, 24, 2)]},
    }
    result = http.post("/v1/triangulate?size=0.4&format=json", json=ring).json()
    report = meshcert.check(mesh_of(result["mesh"], tmp_path), measures=["volume"])
    assert report.valid and result["report"]["valid"]
    assert report.blocks[0].measures["volume"].sum() == pytest.approx(np.pi, rel=1e-3)


@pytest.mark.parametrize("points", [json.dumps(POINTS), "x;y\n0,75;0,25\n0,25;0,75\n5;5\n"])
def test_locate(http, points):
    form = {"file": SQUARE, "points": points}
    found = meshcert.Locations.from_json(http.post("/v1/locate", files=form).content)
    assert found.ids.tolist() == [71, 72, -1]
    assert found.reference[0] == pytest.approx([0.5, 0.25])
    job = submit(http, None, "kind=locate", files=form)
    assert ended(http, job)["summary"] == {"points": 3, "found": 2}
    rows = http.get(job + "/result?format=csv").text.splitlines()
    assert [row.split(",")[3] for row in rows] == ["id", "71", "72", "-1"]
    assert detail(http.get(job + "/mesh"), 404)


@pytest.mark.parametrize("points", ["", "[[1, 2], [3]]", '["a"]', "[[1e999, 0]]", "1,2\n3,x\n"])
def test_bad_points(http, points):
    assert "point" in detail(http.post("/v1/locate", files={"file": SQUARE, "points": points}), 422)
