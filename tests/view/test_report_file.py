"""The self-contained report, in a browser."""

import json
from dataclasses import replace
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
from meshcert.report.model import TimeStep
from support.viewing import (
    HOSTILE,
    bluish,
    box_of,
    facts,
    go_to,
    labels,
    opaque,
    pixels,
    record_labels,
    reddish,
    reset_graphics,
    settle,
    table,
)

DATA = Path(__file__).parents[1] / "data"
RING = files("meshcert") / "data" / "ring.msh"


@pytest.fixture
def show(page, tmp_path):
    def show(mesh, only_invalid=False, **options):
        path = tmp_path / "report.html"
        write_report(path, meshcert.check(mesh, **options), only_invalid=only_invalid)
        page.goto(path.as_uri())
        settle(page)

    record_labels(page)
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
    closed = pixels(page)
    assert purple(closed) == 0
    page.press("#stage", "ArrowLeft")
    assert (pixels(page) != closed).any()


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
    reset_graphics(page)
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


def test_an_overlap_is_drawn_and_named(page, show):
    angles = 4 * np.pi * np.arange(9) / 9
    points = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]])
    fan = Mesh(points, {"tri3": [[9, k, (k + 1) % 9] for k in range(9)]})
    (fault,) = meshcert.check(fan, topology=True).topology
    show(fan, topology=True)
    names = [f"{one}, {other}" for one, other in fault.elements]
    assert [row[0] for row in table(page, "#faults")] == names
    assert names[0] in labels(page) <= set(names)
    assert reddish(pixels(page)).sum() > 0.9 * opaque(page).sum()
    page.click("#faults button >> nth=0")
    assert labels(page) == set(map(str, fault.elements[0]))
    assert float(facts(page)["Depth"]) == pytest.approx(fault.depths[0], rel=1e-2)
    assert reddish(pixels(page, "overlay")).any()


def test_a_hanging_node_is_drawn_under_its_id(page, show):
    points = [[0, 0], [2, 0], [2, 2], [0, 2], [4, 0], [4, 1], [2, 1], [4, 2]]
    block = Block("quad4", [[0, 1, 2, 3], [1, 4, 5, 6], [6, 5, 7, 2]], [11, 12, 13])
    show(Mesh(points, [block], node_ids=np.arange(8) + 100), topology=True)
    assert table(page, "#faults") == [["11", "hanging nodes", "at 106"]]
    click_on(page, reddish(pixels(page)))
    assert labels(page) == {"11", "node 106"}
    assert facts(page)["Node 106"] == "(2, 1, 0)"


def test_defects_are_grouped_by_the_node_at_fault(page, show):
    show(DATA / "page" / "dup.msh")
    page.click("#culprits-title")
    assert table(page, "#culprits") == [["38", "19, 4", "2"]]
    page.click("#culprits button")
    assert labels(page) == {"4", "19", "node 38"}
    page.click("#closeup button:has-text('19')")
    page.wait_for_selector("#closeup h2:has-text('Element 19')")
    assert facts(page)["Node at fault"] == "38"


def test_a_solid_is_cut_open_by_a_plane_or_by_its_groups(page, show):
    mesh = shaken_grid("hex8", 27, shake=0)
    cells = mesh.blocks[0].cells.copy()
    cells[13] = cells[13, [4, 5, 6, 7, 0, 1, 2, 3]]
    heights = mesh.points[cells][..., 2].mean(axis=1)
    groups = {"top": np.flatnonzero(heights > 0.7), "all": np.arange(27)}
    show(Mesh(mesh.points, [Block("hex8", cells, groups=groups)]))
    page.uncheck("#see-through")
    closed = pixels(page)

    page.select_option("#clip-axis", "2")
    assert page.inner_text("#clip-text") == "z ≤ 0.5"
    cut = pixels(page)
    assert (cut[..., 0] > cut[..., 1] + 40).sum() > 500, "the inverted element is laid bare"
    page.click("#clip-flip")
    assert box_of(opaque(page))[0][1] < box_of(cut[..., 3] == 255)[0][1] - 20
    page.fill("#clip-at", "1000")
    top = pixels(page)

    page.select_option("#clip-axis", "")
    page.uncheck("#see-through")
    page.click("#sets-title")
    page.get_by_role("checkbox", name="top").uncheck()
    assert (pixels(page) == cut).all()
    page.get_by_role("button", name="Show only top").click()
    assert (pixels(page) == top).all()
    page.click("#all-sets")
    assert (pixels(page) == closed).all()

    go_to(page, 13)
    centres = mesh.points[cells].mean(axis=1)
    beside = np.flatnonzero(np.isclose(np.linalg.norm(centres - centres[13], axis=1), 1 / 3))
    assert facts(page)["Neighbours"] == " ".join(map(str, beside))
    assert labels(page) > set(map(str, beside))
    around = (pixels(page)[..., 3] > 0).sum()
    page.uncheck("#context")
    assert (pixels(page)[..., 3] > 0).sum() < around / 2


def test_a_file_shows_an_element_that_it_does_not_list(page, show):
    show(shaken_grid("hex8", 1000, shake=0))
    unlisted = page.evaluate(
        """async () => {
          const { closeups } = await readScene(new Blob([embedded("scene")]));
          return [444, 445, 454, 544, 555].find((id) => !shapeOf({ closeups }, id));
        }"""
    )
    go_to(page, unlisted)
    page.wait_for_selector(f"#closeup h2:has-text('Element {unlisted}')")
    assert opaque(page).sum() > 10_000
    go_to(page, 1000)
    assert "no element with the id 1000" in page.wait_for_selector("#tip").inner_text()


def test_a_flat_mesh_in_any_plane_is_seen_face_on(page, show):
    mesh = shaken_grid("quad4", 4, shake=0)
    for axes in (
        [[1, 0, 0], [0, 0, 1]],
        [[0, 1, 0], [0, 0, 1]],
        [[0.8, 0.6, 0], [-0.36, 0.48, 0.8]],
    ):
        show(mesh.replace(points=mesh.points @ np.array(axes) * 2 + 5))
        covered = opaque(page)
        width, height = box_of(covered)[1]
        assert abs(width - height) <= 2 and covered.sum() > 0.98 * width * height, axes


def test_mouse_wheel_and_fingers_move_the_picture(page, show):
    show(shaken_grid("quad4", 4, shake=0))
    stage = page.locator("#stage").bounding_box()
    x, y = stage["x"] + stage["width"] / 2, stage["y"] + stage["height"] / 2
    session = page.context.new_cdp_session(page)

    def touch(*positions):
        for kind, fingers in zip(("Start", "Move", "End"), (*positions, []), strict=True):
            points = [{"id": i, "x": x + dx, "y": y + dy} for i, (dx, dy) in enumerate(fingers)]
            session.send(
                "Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points}
            )

    def drag(dx, dy):
        page.mouse.move(x, y)
        page.mouse.down()
        page.mouse.move(x + dx, y + dy)
        page.mouse.up()

    def seen():
        page.evaluate("new Promise(requestAnimationFrame)")
        return np.concatenate(box_of(opaque(page)))

    start = seen()
    page.mouse.move(x, y)
    page.mouse.wheel(0, 500 * np.log(2))
    half = seen()
    np.testing.assert_allclose(half, start * [1, 1, 0.5, 0.5], atol=3)
    drag(30, -20)
    np.testing.assert_allclose(seen() - half, [30, -20, 0, 0], atol=1.5)
    assert page.is_hidden("#tip"), "a drag is not a click"
    touch([(0, 0)], [(-30, 20)])
    np.testing.assert_allclose(seen(), half, atol=1.5)
    touch([(-40, 0), (40, 0)], [(-60, 0), (60, 0)])
    np.testing.assert_allclose(seen()[2:], 1.5 * half[2:], atol=3)

    show(shaken_grid("hex8", 1, shake=0))
    start = seen()
    page.keyboard.down("Shift")
    drag(25, 0)
    page.keyboard.up("Shift")
    np.testing.assert_allclose(seen() - start, [25, 0, 0, 0], atol=1.5)
    drag(78, 0)
    assert seen()[2] < 0.8 * start[2], "the cube has turned to show one side"


def test_the_worst_ratio_is_plotted_against_time(page, tmp_path):
    steps = (
        TimeStep(0.0, True, True, 0, 1.0, 3),
        TimeStep(1.0, False, False, problem=HOSTILE),
        TimeStep(4.0, False, False, 1, -0.5, 69, shown=True),
    )
    write_report(tmp_path / "run.html", replace(meshcert.check(RING), steps=steps))
    page.goto((tmp_path / "run.html").as_uri())
    settle(page)
    about = "2 of 3 steps failed. Shown: time 4, element 69, ratio \N{MINUS SIGN}0.5, 1 invalid."
    assert page.inner_text("#timeline-about") == about
    dots = page.locator("#timeline :is(.passed, .failed)")
    x, y = np.array(
        dots.evaluate_all("all => all.map(d => [d.cx, d.cy].map(v => v.baseVal.value))")
    ).T
    assert (x[1] - x[0]) / (x[2] - x[0]) == pytest.approx(1 / 4)
    assert (y[2] - y[1]) / (y[1] - y[0]) == pytest.approx(1 / 2)
    assert page.locator("#timeline .failed").count() == 2 and page.locator("img").count() == 0
