"""The tie-breaker: the same method in Python's integers, for what doubles cannot decide."""

import heapq
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from meshcert.arrays import BigInts, Floats
from meshcert.elements import ElementType
from meshcert.elements.bernstein import Basis
from meshcert.elements.derivatives import jacobian_basis
from meshcert.elements.products import folded_jacobian, straight_direction
from meshcert.elements.spaces import control_matrix
from meshcert.proof.batch import FINDING, Advance, Batch, Verdicts
from meshcert.proof.charts import Chart, charts
from meshcert.proof.faces import Cut, Face, face, mask_bits, vertex_vectors, whole_cell
from meshcert.proof.status import DEGENERATE_DEPTH, Status

# The budget of one search, in bisections and in coefficients bisected.
_MAX_SPLITS = 4000
_MAX_COEFFICIENTS = 2_000_000
# Of a search in another chart, which helps at once or not at all.
_CHART_SHARE = 1 / 8
_DEPTH = Fraction(str(DEGENERATE_DEPTH))


@dataclass(order=True)
class _Patch:
    """The polynomial on part of a face: its coefficients are `values` / 2 ** `shift`."""

    least: Fraction
    face: Face = field(compare=False)
    values: BigInts = field(compare=False)
    shift: int = field(compare=False)
    vertices: Floats = field(compare=False)


class ExactMinimum:
    """A best-first search: `low` <= minimum <= `high`, and `high` is the value at `at`."""

    def __init__(self, basis: Basis, values: BigInts, share: float = 1) -> None:
        self._share = share
        self.high = Fraction(values[0] + 1)
        self.at = np.zeros(3)
        self._patches: list[_Patch] = []
        self._splits = self.integer_coefficients = 0
        self._add(whole_cell(basis), values, 0, vertex_vectors(basis))

    @property
    def low(self) -> Fraction:
        return min(self._patches[0].least, self.high) if self._patches else self.high

    @property
    def can_refine(self) -> bool:
        spent = max(self._splits / _MAX_SPLITS, self.integer_coefficients / _MAX_COEFFICIENTS)
        return spent < self._share and self.low < self.high

    def refine_until(self, done: Callable[[], bool]) -> bool:
        while not done() and self.can_refine:
            self.refine()
        return done()

    def refine(self) -> None:
        patch = heapq.heappop(self._patches)
        values, least = patch.values, int(patch.values.argmin())
        cut = max(
            (cut for cut in patch.face.cuts if cut.before[least] >= 0),
            key=lambda cut: values[cut.before[least]] + values[cut.after[least]],
        )
        self._splits += 1
        self.integer_coefficients += len(values)
        degree = cut.lines[-1].shape[1] - 1
        for moved, half in zip((cut.far, cut.near), _halves(values, cut, degree), strict=True):
            vertices = patch.vertices.copy()
            vertices[moved] = (vertices[cut.near] + vertices[cut.far]) / 2
            self._add(patch.face, half, patch.shift + degree, vertices)

    def _add(self, on: Face, values: BigInts, shift: int, vertices: Floats) -> None:
        corner = on.corners[values[on.corners].argmin()]
        if (value := Fraction(values[corner], 1 << shift)) < self.high:
            self.high, self.at = value, mask_bits(on.support[corner], on.basis) @ vertices
        below = values < math.ceil(self.high * (1 << shift))
        if below.any():
            mask = int(np.bitwise_or.reduce(on.support[below]))
            values = values[on.rows_on(mask)]
            least = Fraction(values.min(), 1 << shift)
            heapq.heappush(
                self._patches, _Patch(least, face(on.basis, mask), values, shift, vertices)
            )


def _halves(values: BigInts, cut: Cut, degree: int) -> tuple[BigInts, BigInts]:
    """De Casteljau's algorithm without its divisions: both halves times 2 ** degree."""
    near, far = np.empty_like(values), np.empty_like(values)
    for lines in cut.lines:
        level = values[lines]
        for step in range(lines.shape[1]):
            near[lines[:, step]] = level[:, 0] << degree - step
            far[lines[:, -1 - step]] = level[:, -1] << degree - step
            level = level[:, :-1] + level[:, 1:]
    return near, far


def integer_coefficients(element: ElementType, nodes: Floats) -> tuple[BigInts, Fraction, Fraction]:
    """Integers, and the ends of an interval for the unit that makes them J's coefficients."""
    ratios = [value.as_integer_ratio() for value in nodes.ravel().tolist()]
    scale = max(denominator for _, denominator in ratios)
    whole = np.array([n * (scale // d) for n, d in ratios], dtype=object).reshape(nodes.shape)
    whole = whole - whole[0]
    matrix = control_matrix(element)
    factors, common = jacobian_basis(element).unfolding
    unit = Fraction(1, common * (matrix.denominator * scale) ** element.dimension)
    direction, units = None, (unit, unit)
    if element.dimension < nodes.shape[1]:
        direction = straight_direction(element, whole[..., None])
        length = math.isqrt(int((direction * direction).sum()) << 128)
        units = (unit * 2**64 / (length + 1), unit * 2**64 / max(length, 1))
    folded = folded_jacobian(element, (matrix.numerators @ whole)[..., None], direction)
    return folded[:, 0] * factors, *units


def _status(bottom: ExactMinimum, top: ExactMinimum) -> Status:
    """`bottom` searches J, and `top` searches -J."""
    if not bottom.refine_until(lambda: bottom.low > 0 or bottom.high <= 0):
        return Status.undetermined
    if bottom.low > 0:
        return Status.valid
    while bottom.high >= _DEPTH * min(bottom.low, top.low):
        if bottom.low >= _DEPTH * min(bottom.high, top.high):
            return Status.degenerate
        wider = [bottom, top]
        if bottom.high - bottom.low < _DEPTH * (top.high - top.low):
            wider.reverse()
        open_searches = [search for search in wider if search.can_refine]
        if not open_searches:
            return Status.degenerate
        open_searches[0].refine()
    top.refine_until(lambda: top.high < 0 or top.low >= 0)
    return Status.tangled if top.high < 0 else Status.inverted


def _search(
    basis: Basis, values: BigInts
) -> tuple[Status, ExactMinimum, ExactMinimum, int, Chart | None]:
    """The status, the searches of a multiple of J and of -J, that multiple, and their chart."""
    first = ExactMinimum(basis, values), ExactMinimum(basis, -values)
    if (status := _status(*first)) == Status.undetermined:
        for chart in charts(basis):
            own, multiple = chart.coefficients(values)
            bottom, top = (ExactMinimum(chart.basis, one, _CHART_SHARE) for one in (own, -own))
            if (found := _status(bottom, top)) != Status.undetermined:
                return found, bottom, top, multiple, chart
    return status, *first, 1, None


def _outwards(low: Fraction, high: Fraction, units: tuple[Fraction, ...]) -> list[float]:
    return [
        rounded_down(min(low * u for u in units)),
        0.0 - rounded_down(min(-high * u for u in units)),
    ]


def rounded_down(value: Fraction) -> float:
    if abs(value) > sys.float_info.max:
        return sys.float_info.max if value > 0 else -math.inf
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def _decide(batch: Batch, nodes: Floats, row: int, verdicts: Verdicts) -> tuple[object, ...]:
    """Write one element's results, and return its finding."""
    values, *rest = integer_coefficients(batch.element, nodes)
    status, bottom, top, multiple, chart = _search(jacobian_basis(batch.element), values)
    verdicts.status[row], units = status, tuple(unit / multiple for unit in rest)
    if verdicts.j_min is not None and verdicts.j_max is not None and verdicts.ratio is not None:
        width = Fraction(float(batch.tolerance)) * 99 / 100

        def narrow(search: ExactMinimum) -> bool:
            return search.refine_until(
                lambda: search.high - search.low <= -width * min(bottom.high, top.high)
            )

        verdicts.loose += not (narrow(top) & narrow(bottom))
        verdicts.j_min[row] = _outwards(bottom.low, bottom.high, units)
        verdicts.j_max[row] = _outwards(-top.high, -top.low, units)
        largest = -top.low if bottom.low > 0 else -min(bottom.high, top.high)
        verdicts.ratio[row] = (
            rounded_down(bottom.low / max(largest, -bottom.low)) if bottom.low else 0
        )
    estimate = bottom.high / -min(bottom.low, top.low) if bottom.high else 0
    severity = estimate if verdicts.ratio is None else verdicts.ratio[row]
    at = chart.in_cell(bottom.at) if chart else bottom.at
    return row, at, _outwards(bottom.high, bottom.high, units)[1], float(severity)


def exact_verdicts(batch: Batch, nodes: Floats, advance: Advance) -> Verdicts:
    """The results for (n, nodes, coordinates) elements; `batch` gives the type and options."""
    verdicts = Verdicts.allocate(len(nodes), batch.bounds)
    findings = []
    for row, one in enumerate(nodes):
        findings.append(_decide(batch, one, row, verdicts))
        advance(0)  # Slow work must stay open to cancellation.
    verdicts.findings = np.array(findings, dtype=FINDING)[verdicts.status != Status.valid]
    return verdicts
