"""A program written against a release keeps working, and each option is the same at every door."""

import inspect
from dataclasses import fields
from pathlib import Path

import pytest

import meshcert
from meshcert.curving import CurveOptions, TriangulateOptions
from meshcert.locate import LocateOptions
from meshcert.options import CheckOptions, Where
from meshcert.repair import RepairOptions
from support.surface import still_holds, surface

# Add lines to it, and never remove or change one.
RELEASED = Path(__file__).parent / "data" / "surface.txt"


def test_the_surface_only_grows(http):
    listed, found = set(RELEASED.read_text(encoding="utf-8").splitlines()), set(surface(http))
    assert sorted(line for line in listed - found if not still_holds(line, found)) == [], (
        "programs rely on these"
    )
    assert sorted(found - listed) == [], f"add these to {RELEASED.name}, if they are meant for good"


@pytest.mark.parametrize(
    ("function", "declared"),
    [
        ("check", [CheckOptions, Where]),
        ("repair", [RepairOptions, Where]),
        ("curve", [CurveOptions, Where]),
        ("triangulate", [TriangulateOptions, Where]),
        ("locate", [LocateOptions]),
        ("interpolate", [LocateOptions]),
    ],
)
def test_a_signature_has_the_declared_options_and_defaults(function, declared):
    parameters = inspect.signature(getattr(meshcert, function)).parameters
    for options in declared:
        defaults = {one.name: parameters[one.name].default for one in fields(options)}
        assert options(**defaults) == options()
