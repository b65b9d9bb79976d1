import json
import os
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest

import meshcert
from meshcert import Block, Client, Mesh, Note
from meshcert.cli import main
from meshcert.client import AccessError, JobCancelledError, ServerTimeoutError
from meshcert.client.meshes import mesh_document
from meshcert.mesh import Unread
from meshcert.report.json import dumps
from meshcert_service.workers.json_mesh import read_json_mesh
from support.mesh_samples import BAD, DATA, FLIPPED
from support.serving import serve

PIPE = DATA / "pipe_tet10.msh"


def content(report):
    return json.loads(report.to_json()) | {"seconds": None}


@pytest.fixture
def mesh():
    points = np.array([[0, 0], [1, 0], [1 / 3, 1], [-0.1, 1e-300]])
    block = Block("tri3", [[0, 1, 2], [0, 2, 1]], [2**60 + 1, 7], part="é", groups={"skin": [1]})
    return Mesh(
        points,
        [block, Block("line2", [[0, 1]], [9])],
        node_ids=[5, 6, 7, 8],
        node_groups={"fixed": [0, 3]},
        unread=[Unread("polygon", 4, 2)],
        notes=[Note("reader", "A word from the reader.")],
        format="gmsh",
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bounds": False, "threads": 1, "backend": "numpy"},
        {"tolerance": 0.1, "max_defects": 3, "measures": ["jacobian_ratio"], "serendipity": "gmsh"},
    ],
)
def test_file_gives_the_local_report(server, options):
    path = DATA / "pipe_tet10.msh"
    remote = Client(server.url + "/").check(path, **options)
    assert content(remote) == content(meshcert.check(path, **options))


def test_mesh_gives_the_local_report(server, mesh):
    remote = Client(server.url).check(mesh)
    assert content(remote) == content(meshcert.check(mesh))
    assert remote.blocks[0].ids.tolist() == [2**60 + 1, 7]
    assert remote.mesh is mesh


def test_groups_and_coordinates_arrive_exactly(mesh, tmp_path):
    path = tmp_path / "body"
    path.write_bytes(dumps(mesh_document(mesh)))
    arrived = read_json_mesh(path)
    assert arrived.points.tobytes() == mesh.points.tobytes()
    assert arrived.blocks[0].groups["skin"].tolist() == [1]
    assert arrived.node_groups["fixed"].tolist() == [0, 3]
    assert arrived.node_ids.tolist() == [5, 6, 7, 8]


@pytest.mark.parametrize("kind", [*BAD, "absent"])
def test_errors_have_the_local_type(server, tmp_path, kind):
    path = tmp_path / "a&b=c #é.msh"
    if kind in BAD:
        path.write_bytes(BAD[kind][0])
    with pytest.raises(meshcert.MeshcertError) as local:
        meshcert.check(path)
    with pytest.raises(type(local.value), match=path.name):
        Client(server.url).check(path)


def test_unknown_option(server, mesh):
    with pytest.raises(meshcert.OptionError, match="tolerence"):
        Client(server.url).check(mesh, tolerence=0.1)


def test_wrong_address(server, mesh):
    with pytest.raises(meshcert.ServerError) as caught:
        Client(server.url + "/elsewhere").check(mesh)
    assert caught.value.status == 404
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(meshcert.ServerError, match="no answer"):
            Client(f"http://127.0.0.1:{deaf.getsockname()[1]}").check(mesh)


def test_command_line(server, tmp_path, capsys):
    path = tmp_path / "bad.msh"
    path.write_bytes(FLIPPED)
    assert main(["check", str(path), "--server", server.url, "--json", "--no-bounds"]) == 1
    assert json.loads(capsys.readouterr().out)["defects"][0]["id"] == 72


def test_command_line_on_a_terminal(server, capsys, monkeypatch):
    counts = []
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr("meshcert.cli.progress.ProgressBar.update", lambda _, *a: counts.append(a))
    assert main(["check", str(PIPE), "--server", server.url, "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["summary"]["invalid"] == 23
    assert counts[0] == (PIPE.stat().st_size,) * 2
    assert len(counts) > 1


def test_a_large_file_goes_in_pieces(server, tmp_path):
    path, counts = tmp_path / "long.msh", []
    path.write_bytes(PIPE.read_bytes() + b"$Comments\n" + b"x\n" * (1 << 20) + b"$EndComments\n")
    report = Client(server.url).check(path, upload_progress=lambda *a: counts.append(a))
    size = path.stat().st_size
    assert counts == [(1 << 20, size), (2 << 20, size), (size, size)]
    assert report.summary.invalid == 23


def test_a_pipe(server, tmp_path):
    os.mkfifo(path := tmp_path / "fifo")
    threading.Thread(target=path.write_bytes, args=[FLIPPED], daemon=True).start()
    assert Client(server.url).check(path).defects[0].id == 72


def test_the_command_reads_a_pipe_once(server, tmp_path):
    output = tmp_path / "report.vtu"
    command = ["-m", "meshcert", "check", "/dev/stdin", "--server", server.url, "-o", output]
    done = subprocess.run([sys.executable, *command], input=FLIPPED, capture_output=True)
    assert done.returncode == 1, done.stderr
    assert meshcert.check(output).summary.invalid == 1


@pytest.fixture
def deck(tmp_path):
    (tmp_path / "nodes.inp").write_text("*NODE\n1, 0, 0\n2, 1, 0\n3, 0, 1\n")
    path = tmp_path / "main.inp"
    path.write_text("*HEADING\n*INCLUDE, INPUT=nodes.inp\n*ELEMENT, TYPE=CPS3\n9, 1, 3, 2\n")
    return path


@pytest.mark.parametrize("progress", [None, lambda *_: None])
def test_a_file_that_includes_another(server, deck, progress):
    report = Client(server.url).check(deck, progress=progress)
    assert content(report) == content(meshcert.check(deck))
    assert report.defects[0].id == 9


def test_a_job_of_such_a_file_fails_with_advice(server, deck):
    client = Client(server.url)
    with pytest.raises(meshcert.FormatError, match=r"nodes\.inp.*in one zip"):
        client.wait(client.submit(deck))


def test_a_job_is_found_by_its_id(server):
    job = Client(server.url).submit(PIPE, tolerance=0.01)
    later, counts = Client(server.url), []
    report = later.wait(job.id, progress=lambda *a: counts.append(a))
    assert content(report) == content(meshcert.check(PIPE, tolerance=0.01))
    assert counts[-1][0] == counts[-1][1] > 0
    assert (later.job(job).kind, later.cancel(job).state) == ("check", "done")
    later.delete(job)
    later.delete(job)
    with pytest.raises(meshcert.ServerError) as caught:
        later.wait(job)
    assert caught.value.status == 404


def slow_mesh(seed):
    """Flat tetrahedra, which take many seconds of exact arithmetic."""
    points = np.random.default_rng(seed).random((300, 2))[:, [0, 0, 1]]
    return Mesh(points, {"tet10": np.random.default_rng(0).integers(300, size=(30000, 10))})


def test_a_job_outlives_a_time_out_until_it_is_cancelled(server):
    client = Client(server.url)
    job = client.submit(slow_mesh(1))
    with pytest.raises(ServerTimeoutError):
        client.wait(job, timeout=0.2)
    assert client.job(job).state in ("queued", "running")
    assert client.cancel(job).state == "cancelled"
    with pytest.raises(JobCancelledError):
        client.wait(job)


def test_an_exception_from_progress_cancels_the_work(server, http):
    before = len(server.events("job cancelled"))
    with pytest.raises(ZeroDivisionError):
        Client(server.url).check(slow_mesh(2), progress=lambda *_: 1 / 0)
    assert len(server.events("job cancelled")) == before + 1
    assert http.get(f"/v1/jobs/{server.events('job cancelled')[-1]['job']}").status_code == 404


def test_a_call_leaves_nothing_on_the_server(server, http, mesh, deck):
    def kept():
        return http.get("/v1/jobs").json(), set(os.listdir(server.data / "jobs"))

    client, before, accepted = Client(server.url), kept(), len(server.events("job accepted"))
    client.check(mesh, progress=lambda *_: None)
    client.check(deck, progress=lambda *_: None)  # Its first job fails.
    client.repair(mesh)
    assert len(server.events("job accepted")) == accepted + 4
    assert kept() == before


@pytest.fixture
def folded():
    """Four quadrilaterals, whose shared node lies outside the square."""
    points = np.array([(x, y) for y in range(3) for x in range(3)], dtype=float)
    points[4] = 2.5, 1
    cells = [[0, 1, 4, 3], [1, 2, 5, 4], [3, 4, 7, 6], [4, 5, 8, 7]]
    return Mesh(
        points,
        [Block("quad4", cells, [11, 12, 13, 14], groups={"plate": [0, 1, 2, 3]})],
        node_ids=np.arange(9) + 100,
        node_groups={"hub, fixed": [4]},
    )


def assert_same_result(remote, local):
    assert remote.mesh.points.tobytes() == local.mesh.points.tobytes()
    assert dumps(mesh_document(remote.mesh)) == dumps(mesh_document(local.mesh))
    assert content(remote.report) == content(local.report)
    assert remote.moved.tolist() == local.moved.tolist()
    assert remote.remaining == local.remaining


def test_repair(server, folded, tmp_path):
    client = Client(server.url)
    meshcert.write(path := tmp_path / "folded.vtu", folded)
    for given in (folded, path):
        local = meshcert.repair(given, target={"jacobian_ratio": 0.5})
        assert_same_result(client.repair(given, target={"jacobian_ratio": 0.5}), local)
    assert local.report.valid
    job = client.submit(path, kind="repair", target={"jacobian_ratio": 0.5})
    assert_same_result(client.wait(job), local)


@pytest.mark.parametrize(
    "pins",
    [
        {"pinned": [4]},
        {"pinned": np.arange(9) == 4},
        {"pin_nodes": [104]},
        {"pin_groups": ["hub, fixed"]},
    ],
)
def test_pins(server, folded, pins):
    remote = Client(server.url).repair(folded, **pins)
    assert not remote.report.valid
    assert_same_result(remote, meshcert.repair(folded, **pins))


def test_locate(server):
    client, mesh = Client(server.url), meshcert.read(PIPE)
    points = np.vstack([mesh.points[:40:4] / 3 + mesh.points[1:41:4] / 1.5, [[99, 0, 0]]])
    local = meshcert.locate(mesh, points)
    assert local.element[-1] == -1 < local.element.max()
    assert client.locate(PIPE, points).to_json() == local.to_json()
    job = client.submit(mesh, kind="locate", points=points)
    assert client.wait(job).to_json() == local.to_json()
    with pytest.raises(meshcert.MeshError, match="point 0"):
        client.locate(PIPE, [[np.nan, 0, 0]])


def test_curve_and_triangulate(server):
    client, angles = Client(server.url), np.arange(16) * np.pi / 8
    arcs = [[i, (i + 2) % 16, i + 1] for i in range(0, 16, 2)]
    circle = Mesh(np.c_[np.cos(angles), np.sin(angles)], {"line3": arcs})
    assert_same_result(client.triangulate(circle, size=0.7), meshcert.triangulate(circle, size=0.7))
    linear = Mesh([[0, 0], [1, 0], [0, 1]], {"tri3": [[0, 1, 2]]})
    assert_same_result(client.curve(linear, 3), meshcert.curve(linear, 3))
    with pytest.raises(meshcert.OptionError, match="function"):
        client.curve(linear, project=np.sign)


def test_tokens_and_limits(tmp_path, mesh):
    token = "a-token-for-the-client-test"
    with serve(tmp_path, MESHCERT_TOKENS=token, MESHCERT_MAX_UPLOAD="100000") as guarded:
        assert Client(guarded.url, token).check(mesh).summary.elements == 2
        for wrong in (None, "another"):
            with pytest.raises(AccessError):
                Client(guarded.url, wrong).check(mesh)
        with (large := tmp_path / "large.msh").open("wb") as file:
            file.truncate(200 << 20)
        with pytest.raises(meshcert.formats.LimitError):
            Client(guarded.url, token, retries=0).check(large)


@pytest.mark.parametrize("job", ["", "../info", "a?b", None])
def test_not_a_job(server, job):
    with pytest.raises(meshcert.OptionError, match="not a job"):
        Client(server.url).wait(job)


def test_a_plain_mesh_has_only_the_members_that_the_first_release_takes(tmp_path):
    blocks = [Block("tri3", [[0, 1, 2]]), Block("tri3", [[0, 2, 1]], shell=True)]
    mesh = Mesh([[0, 0], [1, 0], [0, 1]], blocks, format="abaqus")
    document = mesh_document(mesh)
    first = {"points", "blocks", "node_ids", "node_groups", "unread", "notes", "format"}
    assert document.keys() == first
    for block in document["blocks"]:
        assert block.keys() == {"type", "cells", "ids", "part", "shell", "groups"}
    (tmp_path / "a.json").write_bytes(dumps(document))
    back = read_json_mesh(tmp_path / "a.json")
    assert (back.solver, [b.role for b in back.blocks]) == (mesh.solver, [None, "shell"])
