"""Compression, references between files, limits and the confinement of uploads."""

import gzip
import io
import zipfile

import numpy as np
import pytest

import meshcert
from meshcert import FormatError, OptionError
from meshcert.formats import LimitError, Limits, read_upload, registry
from meshcert.formats.core.builder import MeshBuilder
from meshcert.formats.core.limits import Budget
from meshcert.formats.core.source import Source
from support.reading import assert_survives_damage, groups_of

TRIANGLE = "$NOD\n3\n1 0 0 0\n2 1 0 0\n3 0 1 0\n$ENDNOD\n$ELM\n1\n7 2 0 1 3 1 2 3\n$ENDELM\n"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


class Link(registry.Format):
    """A format whose files say "link NAME", to try references apart from any real format."""

    @property
    def reader(self):
        return self

    def recognises(self, source):
        return source.head.startswith(b"link ")

    def read(self, source):
        target = source.open(source.head[5:].decode())
        return registry.detect(target).reader.read(target)


@pytest.fixture
def links(monkeypatch):
    monkeypatch.setattr(registry, "FORMATS", (Link("link", (".link",), ""), *registry.FORMATS))


def test_content_decides_before_the_name(save, links):
    assert meshcert.read(save(TRIANGLE, "a.link")).format == "gmsh"
    with pytest.raises(FormatError, match=r"\(gmsh\), line 1: expected \$MeshFormat, found 'hi'"):
        meshcert.read(save("hi", "a.MSH"))
    with pytest.raises(FormatError, match="not a mesh in a known format"):
        meshcert.read(save("hi", "a.txt"))
    with pytest.raises(FormatError, match=r"expected \$MeshFormat"):
        meshcert.read(save("hi", "b.txt"), format="gmsh")
    with pytest.raises(OptionError, match="unknown format 'step'"):
        meshcert.read(save(TRIANGLE), format="step")


def test_unreadable_paths(save, tmp_path):
    for path, why in [(tmp_path / "no", "No such"), (tmp_path, "directory"), (save(""), "empty")]:
        with pytest.raises(FormatError, match=why):
            meshcert.read(path)


def test_an_upload_is_known_by_its_display_name_alone(save):
    path = save("hi")
    with pytest.raises(FormatError, match=r"^upload: "):
        read_upload(path)
    with pytest.raises(FormatError, match=r"^a\\x1b\\n\.msh \(gmsh\)"):
        read_upload(path, "../x/a\x1b\n.msh")


def test_local_files_reach_neighbours_and_uploads_do_not(save, links):
    save(TRIANGLE, "parts/a.msh")
    save("link a.msh", "parts/b.link")
    main = save("link parts\\b.link", "main.link")
    assert meshcert.read(main).blocks[0].ids.tolist() == [7]
    with pytest.raises(FormatError, match="an upload can reach no other file"):
        read_upload(main, str(main))
    with pytest.raises(LimitError, match="limit of 1 files"):
        meshcert.read(main, limits=Limits(files=1))
    with pytest.raises(LimitError, match="include itself"):
        meshcert.read(save("link loop.link", "loop.link"))


def test_a_zip_is_read_from_the_file_that_no_other_names(save, links):
    members = {"job/my parts/a b.msh": TRIANGLE, "job/z.link": "link my parts/A B.msh"}
    members |= {"README": "hello", "log.link": "no mesh", "__MACOSX/job/._z.link": "link x"}
    mesh = read_upload(save(zipped(members)))
    assert mesh.blocks[0].ids.tolist() == [7]
    assert "job/z.link" in mesh.notes[-1].message


def test_a_zip_reaches_nothing_outside(save, links):
    outside = save(TRIANGLE, "outside.msh")
    for index, reference in enumerate(["outside.msh", "../outside.msh", outside]):
        with pytest.raises(FormatError, match="the zip has no such member"):
            meshcert.read(save(zipped({"a.link": f"link {reference}"}), f"{index}.zip"))


@pytest.mark.parametrize(
    ("content", "why"),
    [
        (zipped({"a.msh": TRIANGLE, "b.msh": TRIANGLE}), "2 separate meshes"),
        (zipped({"a.txt": "hello"}), "no mesh file"),
        (zipped({"a.msh": TRIANGLE}, zipfile.ZIP_BZIP2), "stored or deflated"),
        (zipped({"a.msh": TRIANGLE})[:-9], "damaged or cut short"),
        (gzip.compress(TRIANGLE.encode())[:-9], "damaged or cut short"),
    ],
    ids=range(5),
)
def test_bad_archives(save, content, why):
    with pytest.raises(FormatError, match=why):
        read_upload(save(content))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.msh": data})])
def test_decompressed_size_is_limited(save, tmp_path, pack):
    path = save(pack(TRIANGLE.encode()))
    assert len(read_upload(path, limits=Limits(decompressed_bytes=len(TRIANGLE))).points) == 3
    with pytest.raises(LimitError, match="unpacks to more"):
        read_upload(path, limits=Limits(decompressed_bytes=len(TRIANGLE) - 1))
    assert_survives_damage(path.read_bytes(), tmp_path, count=400)


def test_elements_are_limited(save):
    path = save(TRIANGLE)
    assert len(read_upload(path, limits=Limits(elements=1)).blocks[0]) == 1
    with pytest.raises(LimitError, match="limit of 0 elements"):
        read_upload(path, limits=Limits(elements=0))
    with pytest.raises(OptionError, match="elements"):
        Limits(elements=-1)


def test_the_builder_scopes_ids_by_part():
    builder = MeshBuilder(Source(b"", "sample", Budget(Limits())))
    for part, width in (("a", 2), ("b", 3)):
        builder.add_elements("line2", np.array([4, 9]), np.array([[1, 2], [2, 1]]), part=part)
        builder.add_nodes(np.array([2, 1]), np.ones((2, width)), part=part)
    builder.add_group("set", np.array([9, 77, 9]), part="b")
    builder.add_node_group("fixed", np.array([1]), part="b")
    mesh = builder.finish()
    assert mesh.points[:, 2].tolist() == [0, 0, 1, 1]
    assert [block.cells[0].tolist() for block in mesh.blocks] == [[1, 0], [3, 2]]
    assert [groups_of(block) for block in mesh.blocks] == [{}, {"set": [9]}]
    assert mesh.node_groups["fixed"].tolist() == [3]


def test_a_block_takes_the_memory_of_a_lone_table():
    rng, count = np.random.default_rng(0), 50_000
    cells, ids = rng.integers(0, 99, (count, 3)), rng.permutation(count)
    table = np.column_stack([ids, 2 * cells + 1])
    builder = MeshBuilder(Source(b"", "sample", Budget(Limits())))
    builder.add_nodes(2 * np.arange(99) + 1, rng.random((99, 3)))
    builder.add_table("tri3", table)
    (block,) = builder.finish().blocks
    assert np.shares_memory(block.cells, table)
    np.testing.assert_array_equal(block.cells, cells)
    np.testing.assert_array_equal(block.ids, ids)


DECK = "*NODE\n1,0,0\n2,1,0\n3,0,1\n*ELEMENT,TYPE=CPS3\n7,1,2,3\n"


def test_a_name_in_a_comment_includes_nothing(save):
    with pytest.raises(FormatError, match="2 separate meshes"):
        read_upload(save(zipped({"a.inp": DECK + "** *INCLUDE,INPUT=b.inp\n", "b.inp": DECK})))
    members = {"job.inp": "*INCLUDE,INPUT=b.inp\n", "b.inp": "** for job.inp\n" + DECK}
    assert "job.inp" in read_upload(save(zipped(members), "b")).notes[-1].message


def test_a_second_mesh_known_only_by_its_suffix(save):
    pytest.importorskip("meshio")
    with pytest.raises(FormatError, match="2 separate meshes"):
        read_upload(save(zipped({"a.inp": DECK, "b.obj": "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"})))


@pytest.mark.parametrize(
    ("name", "content", "valid"),
    [
        ("b.mesh", "MFEM mesh v1.0\n", False),
        ("b.msh", TRIANGLE[:-12], False),
        ("b.cgns", "?", False),
        ("more.zip", zipped({"b.msh": TRIANGLE}), False),
        ("a.dat", " displacements (vx,vy,vz) for set NALL\n 1 0.0 0.0 0.0\n", True),
        ("steel.inp", "*MATERIAL,NAME=STEEL\n*ELASTIC\n210000,0.3\n", True),
        ("step.inp", "*HEADING\nloads\n*STEP\n*STATIC\n*END STEP\n", True),
        ("notes.txt", "hello", True),
    ],
    ids=range(8),
)
def test_other_members_are_unchecked_if_they_are_meshes(save, name, content, valid):
    assert meshcert.check(save(zipped({"a.inp": DECK, name: content}))).valid == valid


def test_the_fault_of_a_deck_is_not_hidden_by_its_includes(save):
    job = "*INCLUDE,INPUT=lost.inp\n*INCLUDE,INPUT=b.inp\n"
    with pytest.raises(FormatError, match=r"lost\.inp"):
        read_upload(save(zipped({"job.inp": job, "b.inp": DECK})))
