"""The server's page, in a browser."""

import json
from pathlib import Path

import httpx
import pytest

import meshcert
from grids import shaken_grid
from support.serving import serve
from support.viewing import HOSTILE, bluish, pixels, reddish, settle, table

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
    page.get_by_role("button", name="Repair").click()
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


def test_a_server_with_tokens_asks_for_one(page, complaints, tmp_path):
    with serve(tmp_path, MESHCERT_TOKENS="sesame", MESHCERT_WORKERS="1") as locked:
        page.goto(locked.url)
        page.fill("#token", "wrong")
        page.keyboard.press("Enter")
        assert "not one of this server's" in page.wait_for_selector("#failure").inner_text()
        page.fill("#token", "sesame")
        page.keyboard.press("Enter")
        page.click("#example")
        assert bluish(pixels(page)).any()
        assert download(page, "as CSV").suggested_filename == "ring-report.csv"
        job = page.url.partition("job=")[2]
        assert httpx.get(f"{locked.url}/v1/jobs/{job}/scene").status_code == 401
    assert len(complaints) == 2 and all("401" in said for said in complaints)
    complaints.clear()


def test_the_page_has_a_strict_policy_and_a_scene_a_clear_refusal(server):
    policy = httpx.get(server.url).headers["content-security-policy"]
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy and "frame-ancestors 'none'" in policy
    refusal = httpx.get(f"{server.url}/v1/jobs/none/scene?measure=beauty")
    assert refusal.status_code == 422
    assert "unknown measure 'beauty'" in refusal.json()["detail"]
