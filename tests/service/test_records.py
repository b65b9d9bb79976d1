"""A new field of a mesh or a report travels and is stored with no code of its own."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Literal

import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError

from meshcert.arrays import Bools
from meshcert.client.meshes import from_document
from meshcert_service.workers import bundles
from meshcert_service.workers.schema import json_type


@dataclass(frozen=True)
class Limit:
    name: str
    least: float = 0.0


@dataclass(frozen=True)
class Rules:
    limits: tuple[Limit, ...]
    basis: Literal["even", "lobatto"] = "even"
    strict: bool = False
    axes: tuple[int, int] | None = None
    by_part: Mapping[str, Limit] = field(default_factory=dict)


@dataclass(frozen=True)
class Found:
    axes: tuple[int, int] | None = None
    flipped: Bools | None = None


def received(members):
    return from_document(Rules, TypeAdapter(json_type(Rules, {})).validate_python(members))


def test_fields_of_every_sort_arrive_as_they_left():
    rules = Rules((Limit("a", 0.5), Limit("b")), "lobatto", True, (0, 2), {"p": Limit("c")})
    assert received(json.loads(json.dumps(asdict(rules)))) == rules
    assert received({"limits": [{"name": "a"}]}) == Rules((Limit("a"),))


@pytest.mark.parametrize(
    "change",
    [
        {"limits": None},
        {"limits": [{}]},
        {"limits": [{"name": "a", "most": 1.0}]},
        {"limits": [{"name": "\ud800"}]},
        {"limits": [{"name": "a", "least": "1"}]},
        {"limits": [{"name": "a", "least": float("nan")}]},
        {"basis": "odd"},
        {"strict": 1},
        {"strict": None},
        {"axes": [0]},
        {"axes": [0, "1"]},
        {"axes": [0, 2**63]},
        {"by_part": {"p": 1}},
        {"other": 1},
    ],
    ids=ascii,
)
def test_a_wrong_member_is_refused(change):
    with pytest.raises(ValidationError):
        received({"limits": []} | change)


def test_optional_members_come_back_from_a_bundle(tmp_path):
    path = tmp_path / "bundle"
    bundles.save(path, {"new": vars(Found((0, 2), np.array([True, False]))), "old": {}})
    stored = bundles.load(path)
    found = from_document(Found, stored["new"])
    assert found.axes == (0, 2)
    assert found.flipped.dtype == bool
    assert found.flipped.tolist() == [True, False]
    assert from_document(Found, stored["old"]) == Found()
