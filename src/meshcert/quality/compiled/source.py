"""The measures' source as one text: the files of kernels/quality/, and the generated parts."""

from collections.abc import Iterator
from dataclasses import fields
from functools import cache
from itertools import chain, pairwise

import numpy as np

from meshcert.elements import ElementType, element_type
from meshcert.elements.bernstein import Basis
from meshcert.proof.packing import struct_source
from meshcert.proof.rounding import SLACK
from meshcert.proof.sources import is_unrolled, kernel_file, shared_source
from meshcert.proof.unroll import struct_name, unrolled_struct
from meshcert.quality import jacobian, pointwise
from meshcert.quality.compiled.plan import Compiled, QualityPlan
from meshcert.quality.compiled.pointwise import PointwisePlan, pointwise_plan
from meshcert.quality.compiled.simple import SimplePlan, simple_work_size
from meshcert.quality.compiled.sums import Sums
from meshcert.quality.ideals import IDEALS
from meshcert.quality.polynomials import cuts

# Planar or solid types whose tables for icn and ige are constants. The proof unrolls them too.
SPECIALISED_TYPES = ("tri3", "tri6", "quad4", "tet4", "tet10", "hex8")
# Of a block of `measure_each`.
EACH_THREADS = 64

_HEADERS = ("numbers.h", "sums.h", "simple.h", "pointwise.h", "graded.h", "search.h", "measures.h")
_CONSTANTS: dict[str, int | float] = {
    **{name.title().replace("_", ""): int(bit) for name, bit in Compiled.__members__.items()},
    "EachThreads": EACH_THREADS,
    "Slack": SLACK,
    "AbsoluteGap": pointwise.ABSOLUTE_GAP,
    "RelativeGap": pointwise.RELATIVE_GAP,
    "Deepest": pointwise.MAX_DEPTH,
    "GradedDepth": pointwise.GRADED_DEPTH,
    "MostSplits": pointwise.MAX_SPLITS,
    "RoundDown": pointwise.ROUND_DOWN,
    "LeastSquare": pointwise.LEAST_SQUARE,
    "PullRate": pointwise.PULL_RATE,
    "LargestPull": pointwise.LARGEST_PULL,
    "CentreError": jacobian.CENTRE_ERROR,
    "QuotientError": jacobian.QUOTIENT_ERROR,
    "LeastJacobian": jacobian.LEAST_JACOBIAN,
    "ExtremeScale": 2.0**jacobian.EXTREME_EXPONENT,
}
_SHAPES = [name for name in IDEALS if name != "line"]


def specialised_type(element: ElementType, coordinates: int) -> str | None:
    is_listed = element.name in SPECIALISED_TYPES and is_unrolled(element, coordinates)
    return element.name if is_listed else None


def host_source() -> str:
    """What native/quality_lanes.cpp includes."""
    entries = " ".join(f'X({struct_name(name)}Measures, "{name}")' for name in SPECIALISED_TYPES)
    structs = "".join(map(_type_struct, SPECIALISED_TYPES))
    listed = f"#define MC_FOR_SPECIALISED_TYPES(X) {entries}\n"
    return _measures_source() + structs + listed


@cache
def device_source(coordinates: int, specialised: str | None) -> str:
    """One CUDA module. Without a specialised type it serves every type, through its plan."""
    text = f"{_measures_source()}#define MC_COORDINATES {coordinates}\n{kernel_file('device.h')}"
    if specialised:
        text += f"{_type_struct(specialised)}#define MC_TYPE {struct_name(specialised)}Measures\n"
    return text + kernel_file("quality/device.cu")


def device_sources() -> dict[str, str]:
    """Every module, by name."""
    return {
        **{name: device_source(element_type(name).dimension, name) for name in SPECIALISED_TYPES},
        "any planar type": device_source(2, None),
        "any type": device_source(3, None),
    }


def _measures_source() -> str:
    constants = [
        f"constexpr {_kind(value)} k{name} = {_literal(value)};\n"
        for name, value in _CONSTANTS.items()
    ]
    structs = map(struct_source, (Sums, SimplePlan, PointwisePlan, QualityPlan))
    entries = " ".join(f"X(Ideal{name.title()})" for name in _SHAPES)
    shapes = [*map(_shape_struct, _SHAPES), f"#define MC_FOR_SHAPES(X) {entries}\n"]
    headers = [kernel_file(f"quality/{name}") for name in _HEADERS]
    return "".join([shared_source(["coefficients.h"]), *constants, *structs, *shapes, *headers])


def _kind(value: float) -> str:
    return "double" if isinstance(value, float) else "int"


def _literal(value: float) -> str:
    return value.hex() if isinstance(value, float) else str(value)


def _shape_struct(name: str) -> str:
    """`total` is the sum over the sets of edges of the product of their r, and `shares` also gives
    the part of that sum in which each edge appears."""
    ideal = IDEALS[name]
    dimension, edges = len(ideal.frame), range(len(ideal.edges))

    def products(sets: list[tuple[int, ...]]) -> str:
        """With common factors taken out, the most common first."""
        if len(sets[0]) == 1:
            return " + ".join(f"r[{e}]" for (e,) in sorted(sets))
        first = max(edges, key=lambda e: sum(e in own for own in sets))
        inner = products([tuple(e for e in own if e != first) for own in sets if first in own])
        others = [own for own in sets if first not in own]
        return f"r[{first}] * ({inner})" + (f" + {products(others)}" if others else "")

    shares = "\n    ".join(
        f"share[{e}] = {products([own for own in ideal.corners if e in own])};" for e in edges
    )
    return f"""
struct Ideal{name.title()} {{
  static constexpr int kNumber = {list(IDEALS).index(name)}, kDimension = {dimension};
  static constexpr int kEdges = {len(edges)}, kSets = {len(ideal.corners)};
  static constexpr int kCorners = {2**dimension};
  static constexpr double kJacobian = {float(ideal.jacobian).hex()};
  template <class V>
  static MC_FN V total(const V* r) {{ return {products(list(ideal.corners))}; }}
  template <class V>
  static MC_FN V shares(const V* r, V* share) {{
    {shares}
    return ({" + ".join(f"share[{e}]" for e in edges)}) * (1.0 / kDimension);
  }}
}};
"""


def _type_struct(name: str) -> str:
    """The `Type` that `measure_specialised` takes."""
    element, own = element_type(name), struct_name(name)
    tables = [
        _constant_struct(own + measure.title(), element, measure) for measure in ("icn", "ige")
    ]
    return f"""{unrolled_struct(name)}{"".join(tables)}
struct {own}Measures {{
  typedef {own} Proof;
  typedef Ideal{element.cell.name.title()} Shape;
  typedef {own}Icn IcnTables;
  typedef {own}Ige IgeTables;
  static constexpr int kSimpleWork = {simple_work_size(element, element.dimension)};
}};
"""


def _constant_struct(name: str, element: ElementType, measure: str) -> str:
    """A struct with the accessors of `PointwisePlan`, whose results are constants."""
    tables = pointwise_plan(element, element.dimension, measure)
    patch = pointwise.patch_bases(element, measure)
    bases = {"jacobian_cuts": patch.jacobian, "square_cuts": patch.square}
    before: list[str] = []
    members = []
    for field in fields(tables):
        value, own = getattr(tables, field.name), name + field.name.title().replace("_", "")
        if field.type is Sums or field.name in bases:
            is_sums = field.type is Sums
            before += (
                _straight_rows(own, value) if is_sums else _straight_cuts(own, bases[field.name])
            )
            members.append(f"MC_FN {own} {field.name}() const {{ return {{}}; }}")
        elif field.type in (int, float):
            members.append(
                f"static constexpr MC_FN {_kind(value)} {field.name}() "
                f"{{ return {_literal(value)}; }}"
            )
        elif field.name in ("inner", "vector_errors", "square_errors"):
            values = [*np.ravel(value).tolist()] or [0]
            listed, kind = ", ".join(map(_literal, values)), _kind(values[0])
            members.append(
                f"MC_FN Constants<{kind}, {len(values)}> {field.name}() const "
                f"{{ return {{{{{listed}}}}}; }}"
            )
    return "\n".join([*before, f"struct {name} {{", *(f"  {line}" for line in members), "};\n"])


def _straight_rows(name: str, table: Sums) -> Iterator[str]:
    yield f"struct {name} {{}};"
    yield "template <class Team, class Sum, class Term, class Finish>"
    yield f"MC_FN void for_rows({name}, Team, Sum zero, Term term, Finish finish) {{"
    for row, (first, last) in enumerate(pairwise(table.start)):
        terms = zip(table.pairs[first:last], table.weights[first:last].tolist(), strict=True)
        calls = "".join(f"term(sum, {a}, {b}, {weight.hex()}); " for (a, b), weight in terms)
        yield f"  {{ Sum sum = zero; {calls}finish({row}, sum); }}"
    yield "}"


def _straight_cuts(name: str, of: Basis) -> Iterator[str]:
    yield f"struct {name} {{}};"
    yield "template <class V, class Number, class Team>"
    yield f"MC_FN void halve_all({name}, int, int polynomials, int size, const double* parent,"
    yield "                     V* child, Number number, Team) {"
    yield "  for (; polynomials--; parent += size, child += size) {"
    yield f"    V own[{len(of)}];"
    for at, cut in enumerate(cuts(of)):
        for line in chain.from_iterable(cut.lines):
            pairs = ", ".join(f"{member}, {cut.mirror[member]}" for member in line)
            yield (
                f"    halve_line<{len(line)}, {int(at == 0)}>(Constants<int, {2 * len(line)}>"
                f"{{{{{pairs}}}}}, parent, own, (number & {1 << at}) != 0);"
            )
    yield from (f"    child[{i}] = own[{i}];" for i in range(len(of)))
    yield "  }\n}"
