"""The three examples of RR-7519 §7.5."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from meshcert import triangulate
from meshcert.elements import jacobian
from support.curved_shapes import gmsh_recount

EXAMPLES = Path(__file__).parents[2] / "examples"
MUSHROOM = (Polynomial([0, 4, 0, -9, 0, 5.5]) * Polynomial([0, 4])).integ()


@pytest.fixture(autouse=True)
def _beside_the_examples(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)


def assert_good(gmsh, folder, result, area):
    nodes = result.mesh.points[result.mesh.blocks[-1].cells]
    assert result.report.valid
    assert gmsh_recount(gmsh, folder, result.mesh) == (len(nodes), 0)
    covered = jacobian("tri6", nodes, [[0.5, 0], [0.5, 0.5], [0, 0.5]]).sum() / 6
    assert covered == pytest.approx(area, rel=1e-3)
    assert result.report.blocks[0].measures["jacobian_ratio"].min() > 0.5
    tags = gmsh.model.mesh.getElements(2)[1][0]
    assert gmsh.model.mesh.getElementQualities(tags, "gamma").min() > 0.5


@pytest.mark.parametrize(
    ("name", "area", "counts_in_paper"),
    [
        ("plate_with_hole", 16 - np.pi / 4, [162, 166]),
        ("mushroom", MUSHROOM(1) - MUSHROOM(-1), [164, 163]),
    ],
)
def test_small_examples(gmsh, tmp_path, name, area, counts_in_paper):
    results = runpy.run_path(EXAMPLES / f"{name}.py")["meshes"]()
    for result, count in zip(results.values(), counts_in_paper, strict=True):
        assert_good(gmsh, tmp_path, result, area)
        assert result.report.summary.elements == pytest.approx(count, rel=0.15)


def test_lissajous_at_a_fifth_of_its_fineness(gmsh, tmp_path):
    example = runpy.run_path(EXAMPLES / "lissajous.py")
    finest = 5 * example["FINEST"]
    result = example["meshes"](finest)["isotropic"]
    assert_good(gmsh, tmp_path, result, 4)
    samples = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
    equilateral = np.sqrt(3) / 4 * example["size_function"](finest)(samples) ** 2
    assert result.report.summary.elements == pytest.approx(4 * np.mean(1 / equilateral), rel=0.1)


def test_the_anisotropic_lissajous_has_the_papers_size(gmsh, tmp_path):
    example = runpy.run_path(EXAMPLES / "lissajous.py")
    finest = example["FINEST"]
    result = triangulate(example["outline"](finest), metric=example["metric_function"](finest))
    count = result.report.summary.elements
    assert count == pytest.approx(17_484, rel=0.05)
    assert gmsh_recount(gmsh, tmp_path, result.mesh) == (count, 0)


def test_a_picture_is_drawn(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["mushroom.py", str(tmp_path / "mushroom.png")])
    runpy.run_path(str(EXAMPLES / "mushroom.py"), run_name="__main__")
    assert capsys.readouterr().out.count(" 0 invalid") == 2
    assert (tmp_path / "mushroom.png").read_bytes().startswith(b"\x89PNG")
