import io
import warnings
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import meshcert
from meshcert.elements import element_type
from meshcert.elements.symmetry import mirror
from meshcert.formats.patch import PatchError, patch, patch_upload

NODE_LINES = "1, 0., 0., 0.\n2, 1.0D0 , 0., 0.\n3,,1.\n4, 0, 0, 1 ** tip\n5, 1, 1, 1\n"
NODES = "*Node\n" + NODE_LINES
ELEMENTS = "*Element, type=C3D4, elset=All\n7, 1, 3,\n** Tête\n2, 4\n2, 2, 3, 4, 5\n"
MIRRORED = ELEMENTS.replace("1, 3,\n** Tête\n2", "1, 2,\n** Tête\n3")
PART = f"*Part, name=P\n{NODES}{ELEMENTS}*End Part\n*Assembly\n"
TURNED = "*Instance, name=A, part=P\n3, 4, 5\n0, 0, 0, 1, 2, 3, 37\n*End Instance\n"
PLAIN = "*Instance, name=B, part=P\n*End Instance\n"


def changed(path, moves=None, mirrored=()):
    """The mesh with rows of points moved to places, and (block, row) mirrored."""
    mesh = meshcert.read(path)
    points, blocks = mesh.points.copy(), [replace(b, cells=b.cells.copy()) for b in mesh.blocks]
    for row, point in (moves or {}).items():
        points[row] = point
    for index, row in mirrored:
        block = blocks[index]
        block.cells[row] = block.cells[row][mirror(element_type(block.type))]
    return mesh.replace(points=points, blocks=blocks)


def patched(path, mesh, **options):
    """The bytes, the mesh read back and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        written = patch(stream := io.BytesIO(), path, mesh, **options)
    return stream.getvalue(), written, " ".join(str(w.message) for w in caught)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_only_the_changed_numbers_differ(save, encoding, line_end):
    rest = "*Material, name=Stähl\n*Elastic\n2, 1, 3\n*Dload\nAll, GRAV, 9.81, 0, 0, 1\n"
    path = save((NODES + ELEMENTS + rest).replace("\n", line_end).encode(encoding))
    moves = {1: (1, 6.123233995736766e-17, 0), 2: (0.25, 1, 0.5), 3: (0, 0, 1 / 3)}
    nodes = (
        NODES.replace("1.0D0 , 0.,", "1.0D0 , 0.00000000000000006123233995736766,")
        .replace("3,,1.", "3,0.25,1., 0.5")
        .replace("1 **", "0.3333333333333333 **")
    )
    data, _, said = patched(path, changed(path, moves, [(0, 0)]))
    assert data == (nodes + MIRRORED + rest).replace("\n", line_end).encode(encoding)
    assert not said


def test_the_last_definition_of_a_node_changes(save):
    path = save(f"{NODES}5, 2, 2, 2\n{ELEMENTS}")
    data, _, _ = patched(path, changed(path, {4: (2, 3, 2)}))
    assert data.decode() == f"{NODES}5, 2, 3.0, 2\n{ELEMENTS}"


@pytest.mark.parametrize(
    ("deck", "place", "line"),
    [
        ("*System\n1, 2, 3, 1, 3, 3\n" + NODES + ELEMENTS, (0, 4, 4), "5, 2.0, 1, 1"),
        (NODES.replace("Node", "Node, system=C") + ELEMENTS, (0, 2, 1), "5, 2.0, 90.0, 1"),
        (PART + TURNED.replace("1, 2, 3, 37", "0, 0, 1, 90"), (-5, 5, 6), "5, 2.0, 1, 1"),
    ],
)
def test_coordinates_are_written_in_the_decks_own_system(save, deck, place, line):
    path = save(deck)
    data, written, _ = patched(path, changed(path, {4: place}))
    assert data.decode() == deck.replace("5, 1, 1, 1", line)
    assert written.points[4].tolist() == list(place)


def test_instances_of_one_part_take_one_repair(save):
    path = save(PART + TURNED + PLAIN)
    mesh = changed(path, {4: (9, 9, 9), 9: (2, 2, 2)}, [(0, 0), (1, 0)])
    data, written, said = patched(path, mesh)
    assert MIRRORED in data.decode()
    assert "all instances of the part 'P'" in said
    assert written.points[4] == pytest.approx([9, 9, 9], rel=1e-14)
    reach = np.linalg.norm(written.points[[4, 9]] - written.points[[0, 5]], axis=1)
    assert reach[1] == pytest.approx(reach[0])


def test_instances_that_disagree_are_refused(save):
    path = save(PART + TURNED + PLAIN)
    with pytest.raises(PatchError, match="node 5 moves in one and not in 'B'"):
        patched(path, changed(path, {4: (9, 9, 9)}))
    with pytest.raises(PatchError, match="element 7 of 'B' is not renumbered"):
        patched(path, changed(path, mirrored=[(0, 0)]))


@pytest.mark.parametrize(("row", "line"), [(1, "3, 5.0, 0.5"), (4, "2, 5.0, 0.5")])
def test_nodes_that_generate_or_are_generated_are_defined_again(save, row, line):
    nodes, elements = (
        "*Node\n1\n3, 2\n4, 0, 1\n5, 1, 1\n*Ngen\n1, 3\n",
        "*Element, type=CPS3\n1,1,2,4",
    )
    path = save(nodes + elements)
    data, _, said = patched(path, changed(path, {row: (5, 0.5, 0)}))
    assert data.decode() == f"{nodes}*NODE\n{line}\n{elements}"
    assert "defined again" in said


def test_generated_elements_change_together_or_not_at_all(save):
    deck = NODES + "*Element, type=C3D4\n7, 1, 3, 2, 4\n*Elgen\n7, 2\n"
    path = save(deck)
    data, _, _ = patched(path, changed(path, mirrored=[(0, 0), (0, 1)]))
    assert data.decode() == deck.replace("1, 3, 2", "1, 2, 3")
    for row in (0, 1):
        with pytest.raises(PatchError, match="element 8 would have the wrong nodes"):
            patched(path, changed(path, mirrored=[(0, row)]))


def test_included_files_that_change_are_copied_in(save):
    save("*Node, input=n.txt, nset=N", "sub/nodes.inp")
    lines = save(NODE_LINES, "sub/n.txt")
    save(ELEMENTS, "elements.inp")
    rest = "*Include, input=elements.inp\n*Amplitude, name=A, input=a.txt\n"
    path = save(f"*Include, input=sub/nodes.inp\n{rest}".replace("\n", "\r\n"), "main.inp")
    mesh = changed(path, {4: (1, 1, 2)})
    nodes = "*Node, nset=N\n" + NODE_LINES.replace("1, 1, 1", "1, 1, 2.0")
    data, _, said = patched(path, mesh)
    assert data.decode() == (nodes + rest).replace("\n", "\r\n")
    assert "'sub/nodes.inp', 'n.txt'" in said
    assert "a.txt" not in said
    assert lines.read_text() == NODE_LINES
    data, _, said = patched(path, mesh, standalone=True)
    assert data.decode().replace("\r", "").startswith(nodes + ELEMENTS + "*Amplitude")
    assert "still refers to 'a.txt'" in said


def test_an_upload_reaches_only_into_its_zip(save, tmp_path):
    deck = "*Include, input=nodes.inp\n" + ELEMENTS
    save(NODES, "nodes.inp")
    mesh, stream = changed(path := save(deck), mirrored=[(0, 0)]), io.BytesIO()
    with pytest.raises(meshcert.FormatError, match=r"^a\.inp .*upload can reach no other file"):
        patch_upload(stream, path, mesh, "a.inp")
    with zipfile.ZipFile(path := tmp_path / "up", "w") as archive:
        archive.writestr("a.inp", deck)
        archive.writestr("nodes.inp", NODES)
    with pytest.warns(meshcert.formats.WriteWarning, match="copied"):
        patch_upload(stream, path, mesh)
    assert stream.getvalue().decode() == NODES + MIRRORED


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("*Surface, name=S\n7, S1\n7, S2\n7,s3\n7, S4\n2, S2", "7, S1\n7, S4\n7,s3\n7, S2\n2, S2"),
        ("*Elset, elset=One\n7\n*Dload\none, P2NU, 5.\nAll, P3, 1.", "one, P4NU, 5.\nAll, P3, 1."),
        ("*Film\n7, F4, 20., 1.", "7, F2, 20., 1."),
        ("*Surface, name=S, type=node\n7, 1.", "7, 1."),
    ],
)
def test_face_labels_follow_the_faces(save, before, after):
    path = save(NODES + ELEMENTS + before)
    data, _, _ = patched(path, changed(path, mirrored=[(0, 0)]))
    assert data.decode().endswith("\n" + after)


def test_face_labels_follow_through_instances(save):
    rest = "*Elset, elset=E, instance=B\n7\n*Surface, name=S\nE, S2\nB.7, S4\n*End Assembly\n"
    path = save(PART.replace("*End Part", "*Surface, name=T\n7, S2\n*End Part") + PLAIN + rest)
    data, _, _ = patched(path, changed(path, mirrored=[(0, 0)]))
    assert b"E, S4\nB.7, S2\n" in data
    assert b"name=T\n7, S4\n" in data


SHELL = "*Element, type=S3, elset=All\n7, 1, 3, 2\n"


def test_a_set_that_needs_two_labels_is_spelled_out(save):
    path = save(NODES + ELEMENTS + "*Dload\nAll, P2, 1.\n")
    data, _, said = patched(path, changed(path, mirrored=[(0, 0)]))
    assert data.decode() == NODES + MIRRORED + "*Dload\n2, P2, 1.\n7, P4, 1.\n"
    assert "one by one" in said


@pytest.mark.parametrize(
    ("rest", "why"),
    [
        (ELEMENTS + "*Dload\n<set>, P2, 1.", "no known set"),
        (ELEMENTS + "*Initial conditions, type=stress\n7, 1, 5.", "order of the nodes"),
        (ELEMENTS + "*Orientation, name=O, definition=offset to nodes\n2, 3", "its axes"),
        (SHELL + "*Dload\nAll, P, 1.", "what 'P' of 'All' means"),
        (SHELL + "*Surface, name=S\n7, SPOS", "'SPOS'"),
        (SHELL + "*Shell section, elset=All, offset=0.5", "offset"),
    ],
)
def test_what_cannot_follow_a_renumbering_is_refused(save, rest, why):
    path = save(NODES + rest)
    with pytest.raises(PatchError, match=why):
        patched(path, changed(path, mirrored=[(0, 0)]))
    assert patched(path, changed(path, {4: (2, 2, 2)}))[0].decode().endswith(rest)


def test_public_decks_keep_all_but_the_moved_nodes_lines(shared):
    paths = sorted((shared / "meshes" / "abaqus").glob("*.inp"))
    assert paths
    for path in paths:
        mesh = meshcert.read(path)
        rows = np.flatnonzero(mesh.node_ids % 7 == 0)
        points = mesh.points.copy()
        points[rows, :2] += 1e-3 / 3
        data, written, _ = patched(path, mesh.replace(points=points))
        lines = zip(path.read_bytes().split(b"\n"), data.split(b"\n"), strict=True)
        ids = [int(new.split(b",")[0]) for old, new in lines if old != new]
        assert set(ids) == set(mesh.node_ids[rows].tolist())
        assert len(ids) <= len(rows)
        np.testing.assert_allclose(written.points, points, atol=1e-12)


@pytest.mark.parametrize(
    ("type", "count", "faces"),
    [("C3D8", 8, "126543"), ("C3D20R", 20, "126543"), ("C3D6", 6, "12543"), ("CPS4", 4, "4321")],
)
def test_mirroring_swaps_the_faces_on_either_side_of_the_first_node(save, type, count, faces):
    ids = range(1, count + 1)
    deck = "*Node\n" + "".join(f"{id}, {id}, {id * id}, 0\n" for id in ids)
    deck += f"*Element, type={type}\n1, {', '.join(map(str, ids))}\n*Surface, name=S\n"
    path = save(deck + "".join(f"1, S{face}\n" for face in sorted(faces)))
    data, _, _ = patched(path, changed(path, mirrored=[(0, 0)]))
    assert data.decode().endswith("".join(f"1, S{face}\n" for face in faces))
