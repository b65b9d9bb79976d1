"""Defects, progress and the JSON form."""

import json

import numpy as np
import pytest

import meshcert
from meshcert import FormatError, Report
from meshcert.check import run_check
from meshcert.options import CheckOptions
from support.verdicts import checked, exact, mesh_of, shaken


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


@pytest.mark.parametrize("name", ["quad9", "tet10", "prism6", "pyramid14"])
def test_a_witness_gives_its_point_and_its_jacobian(backend, name):
    nodes = shaken(name, 12, strongest=1.5)
    defects = checked(backend, name, nodes).defects
    assert defects
    for defect in defects:
        witness, own = defect.witness, nodes[defect.index]
        weights = np.array(exact(name).shape_functions(witness.reference), dtype=float)
        assert witness.point == pytest.approx(weights @ own)
        true = exact(name).jacobian(own.tolist()).at(witness.reference)
        assert witness.jacobian == pytest.approx(float(true))


@pytest.mark.parametrize("bounds", [False, True])
@pytest.mark.parametrize("limit", [0, 2, 100])
def test_the_worst_defects_come_first(backend, bounds, limit):
    nodes = [[[0, 0], [1, 0], [s, s], [0, 1]] for s in (0.4, 1, 0.2, 0.5, 0.3)]
    options = CheckOptions(bounds=bounds, max_defects=limit)
    report = run_check(mesh_of("quad4", nodes), options, backend)
    assert [defect.id for defect in report.defects] == [2, 4, 0, 3][:limit]
    assert report.summary.invalid == 4


def test_progress_reaches_the_total_and_can_end_the_check(backend):
    mesh, calls = mesh_of("tri6", shaken("tri6", 9)), []
    run_check(mesh, CheckOptions(), backend, progress=lambda *call: calls.append(call))
    assert calls == sorted(calls) and calls[-1] == (9, 9)

    def stop(done, total):
        raise TimeoutError

    with pytest.raises(TimeoutError):
        run_check(mesh, CheckOptions(), backend, progress=stop)


@pytest.mark.parametrize("bounds", [False, True])
@pytest.mark.parametrize("scale", [1, 1e200, 1e-200])
def test_json_is_strict_and_round_trips(backend, bounds, scale):
    report = checked(backend, "hex8", shaken("hex8", 8) * scale, bounds=bounds)
    data = strict(report.to_json())
    assert (data["schema"], data["valid"], data["backend"]) == (1, False, backend.name)
    assert data["summary"]["invalid"] == len(data["defects"]) > 0
    assert data["defects"][0]["status"] == "tangled"
    assert set(data["defects"][0]["witness"]) == {"reference", "point", "jacobian"}
    again = Report.from_json(report.to_json())
    assert strict(again.to_json()) == data
    assert again.summary == report.summary
    for field in ("ids", "status", "j_min", "j_max"):
        np.testing.assert_array_equal(*(getattr(r.blocks[0], field) for r in (report, again)))
    if scale == 1:
        assert again.defects == report.defects


def test_json_without_blocks():
    text = meshcert.check(mesh_of("tri6", shaken("tri6", 8))).to_json(blocks=False)
    assert "blocks" not in strict(text)
    assert Report.from_json(text).summary.elements == 8


@pytest.mark.parametrize("text", ["", "[]", "null", "{}", '{"schema": 1}', '{"schema": 2}', "<p>"])
def test_text_that_is_no_report(text):
    with pytest.raises(FormatError):
        Report.from_json(text)
