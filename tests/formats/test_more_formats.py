"""Public files of the further formats give their counts, volumes and verdicts."""

import json
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import meshcert
from meshcert.cli import main

SHARED = Path(__file__).resolve().parents[3] / "shared"
REFUSED = {"fluent": "Fluent", "nek5000": "Nek5000", "nektar": "Nektar"}
# Where the answers give no count: by Gmsh's minDetJac, and by VTK's HexJacobian.
INVALID = {"generated-tet10-tangled": 24, "can-vtu": 51}
# The names that Gmsh, VTK, meshio, MFEM and NGSolve give each cell.
CELLS = {
    "hex": "hex", "prism": "prism|wedge", "pyramid": "pyramid", "tet": "tet",
    "quad": "quad(?!ratic)", "tri": "tri", "line": "line|edge", "point": "vertex",
}  # fmt: skip


def answers(folder):
    """Without the files, one case remains, to be skipped with the reason."""
    path = SHARED / folder / "expected.json"
    found = json.loads(path.read_text()) if path.exists() else {folder: None}
    return pytest.mark.parametrize(("name", "answer"), found.items(), ids=list(found))


def expected_counts(answer):
    if "element_codes" in answer:
        return Counter(hex=sum(answer["element_codes"].values()))
    if "header" in answer:
        numbers = next(line for line in answer["header"] if line[0].isdigit()).split()
        return Counter(quad=int(numbers[-2]))
    counts = Counter()
    for name, count in answer["elements"].items():
        counts[next(c for c, names in CELLS.items() if re.search(names, name, re.I))] += count
    return counts


@answers("more-formats")
def test_public_file(shared, name, answer):
    path = shared / "more-formats" / name
    if program := REFUSED.get(path.parent.name):
        with pytest.raises(meshcert.FormatError, match=f"{program}.* meshes are not read; "):
            meshcert.read(path)
        return
    mesh, expected = meshcert.read(path), expected_counts(answer)
    counts = Counter()
    for block in mesh.blocks:
        cell = block.element().cell.name
        if cell in expected or block.dimension == mesh.dimension:
            counts[cell] += len(block)
    # Points have no Jacobian, and some readers only count them.
    counts["point"] += sum(u.count for u in mesh.unread if u.dimension == 0 and "point" in expected)
    assert counts == expected

    highest = mesh.replace(blocks=[b for b in mesh.blocks if b.dimension == mesh.dimension])
    report = meshcert.check(highest, measures=["volume"])
    summary = report.summary
    assert summary.valid + summary.invalid == sum(map(len, highest.blocks))
    if "invalid" in answer:
        assert summary.invalid == answer["invalid"]
    elif answer.get("invalid_at_least"):
        assert summary.invalid >= answer["invalid_at_least"]
    elif path.stem in INVALID:
        assert summary.invalid == INVALID[path.stem]
    else:
        assert meshcert.check(mesh, bounds=False).valid

    volumes = np.concatenate([block.measures["volume"] for block in report.blocks])
    if "volume" in answer:
        # It sums J with one sign, whatever winding a solver would accept.
        signed = meshcert.check(highest, measures=["volume"], orientation="positive")
        total = sum(block.measures["volume"].sum() for block in signed.blocks)
        assert (total if mesh.dimension == 3 else abs(total)) == pytest.approx(
            answer["volume"], rel=1e-9
        )
    # This one integrates |J|, which is more than |volume| in a tangled element.
    if "measure" in answer and not summary.invalid:
        assert np.abs(volumes).sum() == pytest.approx(answer["measure"], rel=1e-9)
    # VTK cuts curved and warped cells into straight tetrahedra, and so only comes near.
    if answer.get("tessellated_volume") and not summary.invalid:
        assert volumes.sum() == pytest.approx(answer["tessellated_volume"], rel=0.02)


@answers("faults/formats")
def test_file_that_was_once_refused(shared, capsys, name, answer):
    status = main(["check", str(shared / "faults/formats" / name), *answer.get("args", "").split()])
    output = "".join(capsys.readouterr())
    assert status == answer["exit"], output
    assert re.search(answer.get("says", ""), output)
