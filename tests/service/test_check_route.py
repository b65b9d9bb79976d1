import json
import re
from dataclasses import fields

import pytest

import meshcert
from meshcert.options import CheckOptions
from support.mesh_samples import BAD, DATA, FLIPPED, SQUARE, TANGLED
from support.serving import detail

CURL_DEFAULT = {"Content-Type": "application/x-www-form-urlencoded"}
POINTS = [[0, 0], [1, 0], [0, 1]]
CELLS = {"tri3": [[0, 1, 2]]}


def as_form(content):
    return {"files": {"file": ("wing.msh", content)}}


def as_raw(content):
    return {"content": content, "headers": CURL_DEFAULT}


@pytest.mark.parametrize("name", TANGLED)
@pytest.mark.parametrize("form", ["multipart", "raw", "json"])
def test_tangled_meshes(http, name, form):
    if form == "json":
        mesh = meshcert.read(DATA / name)
        cells = {}
        for block in mesh.blocks:
            cells.setdefault(block.type, []).extend(block.cells.tolist())
        body = {"json": {"points": mesh.points.tolist(), "cells": cells}}
    else:
        body = (as_form if form == "multipart" else as_raw)((DATA / name).read_bytes())
    response = http.post("/v1/check", **body)
    assert response.status_code == 200
    report = response.json()
    assert report["valid"] is False
    for count in ("elements", "invalid"):
        assert report["summary"][count] == TANGLED[name][count]
    assert report["summary"]["undetermined"] == 0


@pytest.mark.parametrize("form", [as_form, as_raw])
def test_json_is_known_by_its_content(http, form):
    body = json.dumps({"points": POINTS, "cells": CELLS}).encode("utf-8-sig")
    assert http.post("/v1/check", **form(body)).json()["valid"] is True


def test_form_field_without_a_file_name(http):
    assert http.post("/v1/check", files={"file": (None, SQUARE)}).json()["valid"] is True


def test_query_shapes_the_report(http):
    def post(query):
        return http.post(f"/v1/check?{query}", content=FLIPPED).json()

    assert post("")["defects"][0]["id"] == 72
    assert post("max_defects=0")["defects"] == []
    assert post("bounds=false")["blocks"][0]["j_min"] is None
    assert post("backend=numpy&threads=1000000")["backend"] == "numpy"
    assert "blocks" not in post("blocks=false&measures=jacobian_ratio,jacobian_ratio")


@pytest.mark.parametrize("kind", BAD)
@pytest.mark.parametrize("form", [as_form, as_raw])
def test_bad_file(http, server, kind, form):
    content, patterns = BAD[kind]
    message = detail(http.post("/v1/check", **form(content)), 422)
    for pattern in patterns:
        assert re.search(pattern, message)
    assert str(server.data) not in message


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("", "empty"),
        ('{"points": [[0, 0],', "line 1 column 20"),
        ("[]", "expected an object"),
        ('{"cells": {"tri3": [], "tri3": []}}', "'tri3' appears twice"),
        ({"points": POINTS}, "'cells' or 'blocks'"),
        ({"points": POINTS, "cells": CELLS, "cels": CELLS}, "cels: unknown"),
        ({"points": [], "cells": {}}, "no line, surface or solid element"),
        ({"points": [[0, 0], [1, float("nan")], [0, 1]], "cells": CELLS}, "point 1 has"),
        ({"points": [[0, 0], [1, float("inf")], [0, 1]], "cells": CELLS}, "point 1 has"),
        ({"points": [[0, 0], [1, None], [0, 1]], "cells": CELLS}, "points[1][1]"),
        ({"points": [[0, 0], [1, 0, 0], [0, 1]], "cells": CELLS}, "points[1] has 3"),
        ({"points": POINTS, "cells": {"tri3": [[0, 1, 3]]}}, "element 0 refers to point 3"),
        ({"points": POINTS, "cells": {"tri3": [[0, 1, -1]]}}, "element 0 refers to point -1"),
        ({"points": POINTS, "cells": {"tri3": [[0, True, 2]]}}, "cells.tri3[0][1]"),
        ({"points": POINTS, "cells": {"tri3": [[0, 1, 2**70]]}}, "cells.tri3[0][2]"),
        ({"points": POINTS, "cells": {"tri3": [[0, 1]]}}, "cells.tri3[0] has 2"),
        ({"points": POINTS, "cells": {"blob3": [[0, 1, 2]]}}, "blob3"),
        ({"points": POINTS, "cells": CELLS, "format": "\ud800"}, "format"),
    ],
)
def test_bad_json(http, body, cause):
    content = body if isinstance(body, str) else json.dumps(body)
    response = http.post("/v1/check", content=content, headers={"Content-Type": "application/json"})
    assert cause in detail(response, 422)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("tolerence=0.1", "tolerence"),
        ("tolerance=0", "tolerance"),
        ("tolerance=nan", "tolerance"),
        ("bounds=perhaps", "bounds"),
        ("threads=0", "threads"),
        ("backend=abacus", "abacus"),
        ("measures=jacobian_ratio&measures=beauty", "beauty"),
        ("serendipity=other", "serendipity"),
    ],
)
def test_bad_query(http, query, cause):
    assert cause in detail(http.post(f"/v1/check?{query}", content=SQUARE), 422)


def test_bad_forms(http):
    def refusal(**request):
        return detail(http.post("/v1/check", **request), 400)

    assert "'mesh'" in refusal(files={"mesh": SQUARE})
    assert "'bounds'" in refusal(files={"file": SQUARE}, data={"bounds": "false"})
    assert "more than one" in refusal(files=[("file", SQUARE), ("file", FLIPPED)])
    assert "boundary" in refusal(content=SQUARE, headers={"Content-Type": "multipart/form-data"})
    form = {"Content-Type": "multipart/form-data; boundary=b"}
    opening = b'--b\r\nContent-Disposition: form-data; name="file"\r\n\r\n'
    assert "no field" in refusal(content=SQUARE, headers=form)
    assert "malformed" in refusal(content=b"--b\r\nnot a header\r\n\r\n", headers=form)
    assert "cut short" in refusal(content=opening + SQUARE, headers=form)


def test_other_errors_are_problems_too(http):
    assert detail(http.get("/v1/nothing"), 404)
    assert detail(http.get("/v1/check"), 405)


def test_openapi_lists_each_option_and_body_form(http):
    route = http.get("/openapi.json").json()["paths"]["/v1/check"]["post"]
    assert {f.name for f in fields(CheckOptions)} <= {p["name"] for p in route["parameters"]}
    assert len(route["requestBody"]["content"]) == 3
