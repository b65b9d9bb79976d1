"""The server's page, in a browser."""

import json
from dataclasses import replace
from pathlib import Path

import httpx
import numpy as np
import pytest

import meshcert
from grids import shaken_grid
from support.serving import serve
from support.tangles import grid
from support.viewing import (
    HOSTILE,
    bluish,
    facts,
    go_to,
    pixels,
    reddish,
    reset_graphics,
    settle,
    table,
)

DATA = Path(__file__).parents[1] / "data"
EXPECTED = json.loads((DATA / "tangled.json").read_text())


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("page"), MESHCERT_WORKERS="1") as running:
        yield running


@pytest.fixture
def start(page, server):
    page.goto(server.url)
    page.wait_for_selector("#about:not(:empty)")


def choose(page, name, content):
    page.set_input_files("#file", {"name": name, "mimeType": "", "buffer": content})


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def next_job(page, label):
    """Presses a button that starts a job, and waits for its report."""
    old = page.query_selector("#actions > *")
    press(page, label)
    old.wait_for_element_state("hidden")
    settle(page)


def switch_to(page, side):
    press(page, side)
    page.wait_for_selector(f"[aria-pressed=true]:text-is('{side}')")


def job_of(page, server):
    with server.client() as http:
        return http.get(f"/v1/jobs/{page.url.partition('job=')[2].partition('&')[0]}").json()


def download(page, label):
    with page.expect_download() as caught:
        page.get_by_role("button", name=label).click()
    return caught.value


def test_a_tangled_mesh_from_upload_to_defect(page, start, tmp_path):
    elements, invalid = (EXPECTED["pipe_tet10.msh"][key] for key in ("elements", "invalid"))
    page.set_input_files("#file", DATA / "pipe_tet10.msh")
    assert reddish(pixels(page)).sum() > 500
    assert page.inner_text("#verdict") == f"{invalid} of {elements} elements are invalid."
    assert table(page, "#by-type") == [
        ["tet10", *map(str, (elements, elements - invalid, invalid))]
    ]

    page.click("#worst tbody tr >> nth=0")
    alone = pixels(page)
    assert reddish(alone).any() and bluish(alone).any()
    report = json.loads(download(page, "as JSON").path().read_text())
    assert f"Element {report['defects'][0]['id']}" in page.inner_text("#closeup")
    assert report["defects"][0]["message"] in page.inner_text("#closeup")
    assert len(download(page, "as CSV").path().read_text().splitlines()) == elements + 1
    download(page, "as VTU").save_as(tmp_path / "a.vtu")
    assert len(meshcert.read(tmp_path / "a.vtu").blocks[0]) == elements


def test_a_name_that_looks_like_markup_is_shown_as_text(page, start, tmp_path):
    name = f"{HOSTILE}.msh"
    choose(page, name, (DATA / "layer_tri6.msh").read_bytes())
    settle(page)
    assert page.inner_text("#mesh-name") == name
    download(page, "as HTML").save_as(tmp_path / "a.html")
    assert HOSTILE not in (tmp_path / "a.html").read_text()
    link = page.url

    page.click("#to-start")
    page.get_by_role("link", name=name).click()
    settle(page)
    assert page.url == link
    assert page.locator("img").count() == 0


def test_a_dropped_file_that_cannot_be_read_shows_the_cause(page, start):
    dropped = page.evaluate_handle(
        """([name, text]) => {
          const transfer = new DataTransfer();
          transfer.items.add(new File([text], name));
          return transfer;
        }""",
        [f"{HOSTILE}.msh", (DATA / "layer_tri6.msh").read_text()[:5000]],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": dropped})
    cause = page.wait_for_selector("#failure").inner_text()
    assert HOSTILE in cause and "line" in cause
    assert page.is_visible("#choose")


def test_the_example_is_repaired_and_compared(page, start):
    page.click("#example")
    before = pixels(page)
    assert page.inner_text("#verdict") == "1 of 96 elements is invalid."
    press(page, "Repair")
    page.wait_for_selector(".comparison")
    assert page.inner_text("#verdict") == "All 96 elements are proven valid."
    assert "1 invalid element before, 0 after." in page.inner_text(".comparison")
    assert reddish(before).any() and not reddish(pixels(page)).any()
    assert meshcert.check(download(page, "Download mesh").path()).valid

    # Opened from the list of jobs, the address does not name the first check.
    page.goto(page.url.partition("&")[0])
    page.reload()
    page.get_by_role("button", name="Before").click()
    page.wait_for_selector("#verdict:has-text('1 of 96')")
    assert reddish(pixels(page)).any()


def test_a_measure_of_a_large_mesh_is_fetched_when_chosen(page, start, tmp_path):
    meshcert.write(tmp_path / "a.vtu", shaken_grid("hex64", 1300, shake=0))
    page.set_input_files("#file", tmp_path / "a.vtu")
    settle(page)
    with page.expect_request("**/scene?measure=size"):
        page.select_option("#colour-by", "size")
    page.wait_for_selector("#measure-name:has-text('Size')")
    assert float(table(page, "#worst")[0][-1]) == pytest.approx(3**0.5 / 11, abs=1e-3)


def test_a_token_is_asked_for_and_changed_and_a_restart_is_waited_out(page, complaints, tmp_path):
    def use(token):
        page.fill("#token", token)
        page.keyboard.press("Enter")

    with serve(tmp_path, MESHCERT_TOKENS="sesame,other") as locked:
        page.goto(locked.url)
        use("wrong")
        assert "not one of this server's" in page.wait_for_selector("#failure").inner_text()
        use("sesame")
        page.wait_for_selector("#about:not(:empty)")
        with locked.paused():
            page.click("#example")
            page.wait_for_url("**/#job=*")
            locked.process.kill()
            page.wait_for_selector("#outage")

    port = locked.url.rpartition(":")[2]
    with serve(tmp_path, MESHCERT_TOKENS="sesame,other", MESHCERT_PORT=port):
        assert bluish(pixels(page)).any()
        assert page.is_hidden("#outage") and page.is_hidden("#failure")
        assert download(page, "as CSV").suggested_filename == "ring-report.csv"
        job = page.url.partition("job=")[2]
        assert httpx.get(f"{locked.url}/v1/jobs/{job}/scene").status_code == 401

        press(page, "Change token")
        use("other")
        assert "no such job" in page.wait_for_selector("#failure").inner_text()
        assert page.is_hidden("#recent")
        press(page, "Change token")
        press(page, "Forget token")
        page.wait_for_selector("#token-reason:has-text('needs an access token')")
        assert page.evaluate("sessionStorage.length") == 0
    assert all(said.startswith("Failed to load resource") for said in complaints)
    assert sum("401" in said for said in complaints) == 3
    complaints.clear()


def test_an_upload_whose_answer_is_lost_makes_one_job(page, start, server, complaints):
    def lose(route):
        route.fetch()
        route.fulfill(status=502, body="Bad Gateway")

    page.route("**/v1/jobs?*name=once.msh", lose, times=1)
    choose(page, "once.msh", (DATA / "page" / "dup.msh").read_bytes())
    settle(page)
    with server.client() as http:
        assert [job["name"] for job in http.get("/v1/jobs").json()["jobs"]].count("once.msh") == 1
    assert "502" in complaints.pop()


@pytest.mark.parametrize(
    ("name", "option", "verdict"),
    [
        ("dup", "topology", "All 129 elements are proven valid, but the check failed."),
        ("crack", "accept_degenerate", "With 6 accepted as degenerate, 122 of 128 elements are"),
        ("cw", "orientation", "All 128 elements are proven valid."),
    ],
)
def test_a_repair_keeps_the_options_of_its_check(page, start, name, option, verdict):
    page.click("#start summary")
    if option == "orientation":
        page.select_option("[name=orientation]", "any")
    else:
        page.check(f"[name={option}]")
    page.set_input_files("#file", DATA / "page" / f"{name}.msh")
    settle(page)
    first = page.inner_text("#verdict")
    next_job(page, "Repair")
    assert page.inner_text("#verdict").startswith(verdict)
    assert page.inner_text("#seal") == ("!" if name == "dup" else "✓")
    assert "2 invalid elements before, 0 after." in page.inner_text(".comparison")
    assert "renumbered" not in page.inner_text(".comparison")

    # Opened from the list of jobs, the address does not name the first check.
    page.click("#to-start")
    page.wait_for_selector(f"#jobs tbody tr:first-child:has-text('{name}.msh'):has-text('Repair')")
    listed = {"dup": "Not passed", "crack": "128 valid or accepted", "cw": "128 valid"}
    assert table(page, "#jobs")[0][2] == listed[name]
    page.click("#jobs a >> nth=0")
    switch_to(page, "Before")
    assert page.inner_text("#verdict") == first


def test_sliding_and_splitting_are_offered_in_turn_and_the_selection_stays(
    page, start, server, tmp_path
):
    # One triangle has a corner of over 180° between two edges of the boundary.
    mesh = grid("tri6", 2)
    points = mesh.points.copy()
    x, y = points.T[:2]
    points[(y == 0) & (x > 0.5) & (x < 1), 1] -= 0.25
    points[(x == 1) & (y > 0) & (y < 0.5), 0] += 0.25
    blocks = [replace(block, ids=block.ids + 1) for block in mesh.blocks]
    meshcert.write(tmp_path / "ear.msh", mesh.replace(points=points, blocks=blocks))
    (ear,) = meshcert.check(tmp_path / "ear.msh").defects
    page.set_input_files("#file", tmp_path / "ear.msh")
    press(page, "Repair options")
    page.fill("[name=pin_nodes]", " ".join(map(str, np.flatnonzero(y <= 0) + 1)))
    page.fill("[name=time_limit]", "50")
    next_job(page, "Start")
    assert "1 invalid element before, 1 after." in page.inner_text(".comparison")
    assert "--" not in page.inner_text(".comparison"), "the advice names no flag"
    next_job(page, "Try sliding")
    next_job(page, "Try splitting")
    assert page.inner_text("#seal") == "✓"
    options = job_of(page, server)["options"]
    assert (options["slide"], options["split"], options["time_limit"]) == (True, True, 50)
    assert options["pin_nodes"] == (np.flatnonzero(y <= 0) + 1).tolist()

    with_moves = pixels(page, "overlay")[..., 3].astype(bool).sum()
    page.uncheck("#moves")
    assert pixels(page, "overlay")[..., 3].astype(bool).sum() < with_moves - 30
    switch_to(page, "Before")
    page.click("#worst button >> nth=0")
    switch_to(page, "After")
    assert page.inner_text("#closeup h2").split() == ["Element", str(ear.id), "valid"]
    piece = facts(page)["Other pieces"].split()[0]
    go_to(page, piece)
    page.wait_for_selector(f"#closeup h2:has-text('Element {piece}')")
    switch_to(page, "Before")
    assert page.inner_text("#closeup h2").split() == ["Element", str(ear.id), "tangled"]
    switch_to(page, "After")
    assert page.inner_text("#closeup h2").split()[1] == piece


def test_a_displaced_mesh_is_not_offered_a_repair_of_its_rest_state(page, server):
    mesh = {"points": [[0, 0], [1, 0], [0, 1]], "cells": {"tri3": [[0, 1, 2]]}}
    form = {"file": json.dumps(mesh), "displacement": "[[0, 0], [0, 0], [0, -2]]"}
    with server.client() as http:
        job = http.post("/v1/jobs", files=form).json()
    page.goto(f"{server.url}/#job={job['id']}")
    settle(page)
    assert page.inner_text("#verdict") == "1 of 1 element is invalid."
    assert "Repair" not in page.inner_text("#actions")


def test_a_geometry_and_groups_go_with_a_repair(page, start, server, tmp_path):
    page.click("#example")
    press(page, "Repair options")
    page.select_option("[name=free_groups]", "ring")
    page.fill("[name=jacobian_ratio]", "0.2")
    (tmp_path / "shape.stl").write_text("no shape")
    page.set_input_files("[name=geometry]", tmp_path / "shape.stl")
    press(page, "Start")
    assert "geometry" in page.wait_for_selector("#failure").inner_text()
    options = job_of(page, server)["options"]
    assert (options["free_groups"], options["target"]) == (["ring"], ["jacobian_ratio=0.2"])


def test_any_element_is_reached_by_its_id_and_the_link_is_copied(page, start):
    reset_graphics(page)
    page.set_input_files("#file", DATA / "pipe_tet10.msh")
    report = meshcert.check(DATA / "pipe_tet10.msh")
    (result,) = report.blocks
    best = result.measures["jacobian_ratio"].argmax()
    go_to(page, result.ids[best])
    page.wait_for_selector(f"#closeup h2:has-text('Element {result.ids[best]}')")
    nodes = report.mesh.node_ids[report.mesh.blocks[result.source].cells[best]]
    assert facts(page)["Nodes"] == ", ".join(map(str, nodes))
    assert bluish(pixels(page)).any()
    go_to(page, 99999)
    assert page.wait_for_selector("#tip").inner_text() == "No checked element has the id 99999."

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    press(page, "Copy link")
    page.wait_for_selector("button:text-is('Copied')")
    assert page.evaluate("navigator.clipboard.readText()") == page.url


def test_a_job_is_cancelled_and_deleted(page, server):
    with server.client() as http:
        with server.paused():
            page.goto(server.url)
            choose(page, "slow.msh", (DATA / "layer_quad16.msh").read_bytes())
            page.wait_for_url("**/#job=*")
            page.wait_for_selector("#working-step:not(:has-text('Uploading'))")
            job = f"/v1/jobs/{job_of(page, server)['id']}"
            press(page, "Cancel")
            page.wait_for_selector("#jobs tr:has-text('slow.msh'):has-text('Cancelled')")
        assert http.get(job).json()["state"] == "cancelled"
        press(page, "Delete slow.msh")
        page.wait_for_selector("#jobs a:has-text('slow.msh')", state="detached")
        assert http.get(job).status_code == 404


def test_the_page_has_a_strict_policy_and_a_scene_a_clear_refusal(server):
    policy = httpx.get(server.url).headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy and "frame-ancestors 'none'" in policy
    refusal = httpx.get(f"{server.url}/v1/jobs/none/scene?measure=beauty")
    assert refusal.status_code == 422
    assert "unknown measure 'beauty'" in refusal.json()["detail"]
