"""The self-contained report, in a browser."""

import json
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from meshcert import Mesh
from meshcert.cli import main
from meshcert.export import write_report
from meshcert.mesh import Block, Unread
from support.viewing import HOSTILE, bluish, pixels, reddish, settle, table

DATA = Path(__file__).parents[1] / "data"
RING = files("meshcert") / "data" / "ring.msh"


@pytest.fixture
def show(page, tmp_path):
    def show(mesh, only_invalid=False, **options):
        path = tmp_path / "report.html"
        write_report(path, meshcert.check(mesh, **options), only_invalid=only_invalid)
        page.goto(path.as_uri())
        settle(page)

    return show


def click_on(page, mask):
    """On the pixel of the mask that is nearest to its middle."""
    places = np.argwhere(mask)
    y, x = places[np.abs(places - places.mean(axis=0)).sum(axis=1).argmin()].tolist()
    page.click("#stage", position={"x": x, "y": y})


def test_the_command_writes_a_page_that_shows_the_defect(page, tmp_path):
    assert main(["check", str(RING), "-o", str(tmp_path / "ring.html")]) == 1
    page.goto((tmp_path / "ring.html").as_uri())
    whole = pixels(page)
    assert page.inner_text("#verdict") == "1 of 96 elements is invalid."
    assert table(page, "#by-type") == [["tri6", "96", "95", "1"]]
    assert 0 < reddish(whole).sum() < bluish(whole).sum() / 20

    click_on(page, reddish(whole))
    alone = pixels(page)
    assert "Element 69" in page.inner_text("#closeup")
    assert "positive at every node" in page.inner_text("#closeup")
    assert 0 < reddish(alone).sum() < bluish(alone).sum() < bluish(whole).sum()
    assert reddish(pixels(page, "overlay")).any(), "the witness is marked"
    page.keyboard.press("Escape")
    assert (pixels(page) == whole).all()


def test_an_element_inside_a_solid_shows_through_its_skin(page, show):
    mesh = shaken_grid("hex8", 27, shake=0)
    cells = mesh.blocks[0].cells.copy()
    cells[13] = cells[13, [4, 5, 6, 7, 0, 1, 2, 3]]
    show(Mesh(mesh.points, {"hex8": cells}))

    def purple(image):
        return ((image[..., 0] > image[..., 1] + 40) & (image[..., 3] > 200)).sum()

    assert purple(pixels(page)) > 1000
    page.uncheck("#see-through")
    opaque = pixels(page)
    assert purple(opaque) == 0
    page.press("#stage", "ArrowLeft")
    assert (pixels(page) != opaque).any()


def test_the_threshold_keeps_the_worse_side(page, show):
    mesh = shaken_grid("tri3", 200, shake=0.3)
    values = meshcert.check(mesh, measures=["shape", "aspect_ratio"]).blocks[0].measures
    show(mesh)
    for name, worse in [("shape", np.less), ("aspect_ratio", np.greater_equal)]:
        page.select_option("#colour-by", name)
        everything = (pixels(page)[..., 3] == 255).sum()
        page.fill("#threshold", "140")
        words = page.inner_text("#filtered").rstrip(".").split()
        expected = worse(values[name], float(words[3])).sum()
        assert 0 < int(words[0]) == expected < 200
        assert 0 < (pixels(page)[..., 3] == 255).sum() < everything * expected / 200 * 1.3


def test_the_table_is_walked_with_the_keyboard(page, show):
    defects = meshcert.check(DATA / "layer_tri6.msh").defects
    show(DATA / "layer_tri6.msh")
    expected = json.loads((DATA / "tangled.json").read_text())["layer_tri6.msh"]["invalid"]
    assert page.inner_text("#verdict").startswith(f"{expected} of ")
    page.press("#worst button >> nth=0", "Enter")
    assert f"Element {defects[0].id}" in page.inner_text("#closeup h2")
    page.keyboard.press("ArrowDown")
    assert f"Element {defects[1].id}" in page.inner_text("#closeup h2")


def test_a_mesh_far_from_the_origin_looks_the_same(page, show):
    mesh = meshcert.read(RING)
    show(mesh)
    near = pixels(page)
    show(mesh.replace(points=mesh.points + np.array([1e9, -1e9, 0])))
    assert (np.abs(pixels(page) - near).max(axis=-1) > 30).mean() < 1e-3


def test_a_tiny_element_in_a_wide_mesh_keeps_its_shape(page, show):
    images = []
    for size in (1e-2, 1e-10):
        corners = np.array([[0, 0], [1, 0], [0, 1]])
        points = np.vstack([corners, 0.9 + size * corners])
        show(Mesh(points, {"tri3": [[0, 1, 2], [3, 5, 4]]}))
        assert pixels(page, "overlay")[:100, 300:, 3].any(), "a ring shows where it is"
        page.click("#worst button >> nth=0")
        images.append(reddish(pixels(page)))
    assert images[0].sum() > 10_000
    assert (images[0] != images[1]).sum() < 100


def test_names_stay_text_and_long_ids_stay_whole(page, show):
    name = f"</script>{HOSTILE}"
    block = Block("tri3", [[0, 2, 1]], [2**60 + 1], part=name, groups={name: [0], "dtype": [0]})
    show(Mesh([[0, 0], [1, 0], [0, 1]], [block]))
    page.click("#worst button")
    assert [row[0] for row in table(page, "#by-group")] == [name, "dtype"]
    assert f"Element {2**60 + 1} in {name}" in page.inner_text("#closeup")
    assert page.locator("img").count() == 0


def test_the_picture_returns_after_the_graphics_driver_is_reset(page, show):
    show(RING)
    before = pixels(page)
    page.evaluate(
        """() => new Promise((done) => {
          const canvas = document.getElementById("canvas");
          const driver = canvas.getContext("webgl2").getExtension("WEBGL_lose_context");
          const restore = () => driver.restoreContext();
          canvas.addEventListener("webglcontextlost", () => setTimeout(restore));
          canvas.addEventListener("webglcontextrestored", () => done());
          driver.loseContext();
        })"""
    )
    assert (pixels(page) == before).all()


def test_the_tables_work_without_webgl(page, show):
    page.add_init_script(
        """const real = HTMLCanvasElement.prototype.getContext;
        HTMLCanvasElement.prototype.getContext = function (kind) {
          return kind === "2d" ? real.call(this, kind) : null;
        };"""
    )
    show(RING)
    page.click("#worst button >> nth=0")
    assert page.is_visible("#no-webgl")
    assert "Element 69" in page.inner_text("#closeup")


def test_unusual_reports_open(page, show):
    line = Mesh([[0, 0, 0], [1, 1, 1], [0.9, 0.9, 0.9]], {"line3": [[0, 1, 2]]})
    point = Mesh(np.zeros((4, 3)), {"tet4": [[0, 1, 2, 3]]})
    unread = Mesh(np.zeros((1, 3)), [], unread=[Unread("polyhedron", 2, 3)])
    for mesh, options, verdict in [
        (line, {}, "1 of 1 element is invalid."),
        (point, {}, "1 of 1 element is invalid."),
        (RING, {"bounds": False}, "1 of 96 elements is invalid."),
        (unread, {}, "2 of 2 elements are unchecked."),
        (shaken_grid("hex8", 8), {"only_invalid": True}, "All 8 elements are proven valid."),
    ]:
        show(mesh, **options)
        assert page.inner_text("#verdict") == verdict
        if "invalid" in verdict:
            page.click("#worst button >> nth=0")
            assert pixels(page, "overlay")[..., 3].any()
        page.select_option("#colour-by", "size")
        settle(page)
