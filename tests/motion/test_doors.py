"""The safe step through the command, the route and the client."""

import json

import numpy as np
import pytest

import meshcert
from meshcert import Block, Mesh, MeshError
from meshcert.cli import main
from meshcert.client import Client
from meshcert.motion import SafeStep, displacement_between

POINTS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
START = Mesh(POINTS, [Block("tri3", [[0, 1, 2], [0, 2, 3]], [71, 72])])
# The last node meets the diagonal at t = 1/4.
MOVES = np.array([[0.0, 0], [0, 0], [0, 0], [2, -2]])
STEP = 0.25 - 2.0**-13


@pytest.fixture
def files(tmp_path):
    ends = {"start": POINTS, "end": POINTS + MOVES, "near": POINTS + MOVES / 8}
    for name, points in ends.items():
        meshcert.write(tmp_path / f"{name}.msh", START.replace(points=points))
    return {name: tmp_path / f"{name}.msh" for name in ends}


def test_the_route_takes_an_end_or_a_displacement(http, files):
    mesh = {"file": files["start"].read_bytes()}
    for more in (
        {"end": files["end"].read_bytes()},
        {"displacement": json.dumps(MOVES.tolist()).encode()},
        {"displacement": b"0,0\n0,0\n0,0\n2,-2\n"},
    ):
        found = http.post("/v1/step?backend=numpy", files=mesh | more).json()
        assert (found["step"], found["limit"], found["backend"]) == (STEP, 0.25, "numpy")
        assert (found["defect"]["id"], found["defect"]["status"]) == (72, "degenerate")
    for more, words in (({}, "one of the form fields"), ({"displacement": b"0,0\n"}, "shape")):
        answer = http.post("/v1/step", files=mesh | more)
        assert answer.status_code in (400, 422) and words in answer.json()["detail"]


def test_the_client_gives_what_the_library_does(server):
    client, local = Client(server.url), meshcert.safe_step(START, MOVES, tolerance=0.1)
    assert client.safe_step(START, MOVES, tolerance=0.1) == local
    assert (
        client.wait(client.submit(START, kind="step", displacement=MOVES, tolerance=0.1)) == local
    )
    with pytest.raises(MeshError, match="not finite"):
        client.safe_step(START, MOVES + np.inf)


def test_the_command(files, capsys, server):
    start, end, near = map(str, files.values())
    assert main(["step", start, near]) == 0
    assert "valid all the way" in capsys.readouterr().out
    assert main(["step", start, end]) == 1
    assert f"up to t = {STEP}" in (text := capsys.readouterr().out) and "element 72" in text
    assert main(["step", end, start]) == 1
    assert "no step is safe" in capsys.readouterr().out
    assert main(["step", start, end, "--json", "--server", server.url]) == 1
    assert SafeStep.from_json(capsys.readouterr().out).step == STEP


def test_the_end_may_list_its_points_in_another_order():
    end = Mesh((POINTS + MOVES)[::-1], {"tri3": 3 - START.blocks[0].cells})
    assert displacement_between(START, end).tolist() == MOVES.tolist()


@pytest.mark.parametrize(
    "cells", [[[0, 1, 2]], [[0, 1, 3], [1, 2, 3]], [[2, 3, 0], [2, 0, 1]]], ids=str
)
def test_the_end_must_be_the_same_mesh(cells):
    start = START.replace(node_ids=[1, 2, 3, 4])
    with pytest.raises(MeshError, match="other"):
        displacement_between(start, Mesh(POINTS, {"tri3": cells}, node_ids=[1, 2, 3, 4]))
