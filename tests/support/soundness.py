"""Nearly invalid elements, and an exact proof or refutation of all that a report says of them.

The proof shares no code with meshcert's search: it maps every cell onto a cube, and reduces a patch
to a face only where the polynomial is monotone.
"""

import heapq
from fractions import Fraction
from itertools import count, product
from math import comb, factorial, prod
from types import SimpleNamespace

import numpy as np

from meshcert import Status, check
from support.verdicts import checked, exact, mesh_of, rotation, seeded, straight, symmetries, typed

SPLITS = 3000
# The kernels drop a shortcut that mostly fails, but never within so few elements.
_ALWAYS_TRIED = 2


def in_small_batches(backend, name, nodes):
    """Verdicts only, so that every element meets every shortcut."""
    starts = range(0, len(nodes), _ALWAYS_TRIED)
    parts = [checked(backend, name, nodes[s : s + _ALWAYS_TRIED], bounds=False) for s in starts]
    status = np.concatenate([part.blocks[0].status for part in parts])
    return SimpleNamespace(status=status, j_min=None)


def nearly_invalid(name, number, coordinates=None, seed=0):
    """Elements 2 ** -4 to 2 ** -56 from the edge of validity; some far, thin, tiny or huge."""
    random, element = seeded("soundness", name, coordinates, seed), typed(name)
    start = straight(name, coordinates)
    step = random.normal(size=(number, *start.shape))
    # Moving few nodes puts more of the minima inside edges, faces and cells.
    step *= random.random((number, len(start), 1)) < random.uniform(0.2, 1, (number, 1, 1))
    step[:, -1] += random.normal(size=(number, start.shape[1])) / 100
    if element.dimension == start.shape[1] and element.order == 1 and len(start) <= 4:
        step[:, -1] -= 3 * start[-1]
    turn = np.array([rotation(random, start.shape[1]) for _ in range(number)])
    kind = random.integers(6, size=(number, 1, 1))
    stretch = np.where(kind == 0, 10 ** random.uniform(-7, 0, (number, 1, start.shape[1])), 1)
    scale = np.where(kind == 1, 10 ** random.uniform(-60, 60, kind.shape), 1)
    offset = np.where(kind == 2, 10 ** random.uniform(0, 7, kind.shape), 0)

    def place(amount):
        return ((start + amount[:, None, None] * step) * stretch) @ turn * scale + offset

    return _bisected(name, place, 4 / element.order**2, random.integers(4, 57, number), random)


def _bisected(name, place, farthest, depth, random):
    """`place(amount)` on either side of where validity ends, after `depth` bisections of each."""
    low, high = np.zeros(len(depth)), np.zeros(len(depth)) + farthest
    for level in range(depth.max()):
        rows, middle = np.flatnonzero(depth > level), (low + high) / 2
        # With bounds, so that single precision has no say in where its own edge is sought.
        report = check(mesh_of(name, place(middle)[rows]), tolerance=1, max_defects=0)
        valid = report.blocks[0].status == Status.valid
        low[rows[valid]], high[rows[~valid]] = middle[rows[valid]], middle[rows[~valid]]
    return place(np.where(random.random(len(depth)) < 0.5, low, high))


def _placing(random, number, size, exponents):
    """A function that turns elements, and stretches, scales or shifts some of them."""
    turn = np.array([rotation(random, size) for _ in range(number)])
    kind = random.integers(5, size=(number, 1, 1))
    scale = np.exp2(np.where(kind == 0, random.choice(exponents, kind.shape), 0.0))
    # One axis alone may lie among the subnormal numbers of single precision.
    thin = (kind == 1) * (np.arange(size) == random.integers(size, size=kind.shape))
    scale = scale * np.exp2(thin * random.uniform(-150, -80, kind.shape))
    offset = np.where(kind == 2, 10 ** random.uniform(0, 6, kind.shape), 0)
    return lambda nodes: nodes @ turn * scale + offset


def at_the_edge_of_single(name, number, seed=0):
    """Elements whose J at the second vertex is 2 ** -6 to 2 ** -38 of its size, of either sign.

    The least coefficient is then a value of J, so only the error bound keeps a wrong sign out.
    Some have sizes at which single precision overflows or underflows.
    """
    random, element, start = seeded("single", name, seed), typed(name), straight(name)
    noise = random.normal(size=(number, *start.shape)) * 0.01 / element.order**3
    inwards = (start.mean(axis=0) - start[1]) * (np.arange(len(start)) == 1)[:, None]
    exponents = [*range(-66, -24, 2), 28, 29, 30, 31, 40, 43, 63, 64, 127, 128]
    put = _placing(random, number, start.shape[1], exponents)

    def place(amount):
        return put(start + noise + amount[:, None, None] * inwards)

    depth = np.where(
        np.arange(number) % 4, random.integers(26, 40, number), random.integers(8, 26, number)
    )
    return _bisected(name, place, 3, depth, random)


def nearly_straight(name, number, seed=0):
    """Slivers that offsets of 1e-3 to 1e-15 bring to the edge of validity, or a share of the way.

    The first edge stays straight, since the kernels guess from it whether an element is.
    """
    random, element, start = seeded("straight", name, seed), typed(name), straight(name)
    vertices, size = len(element.cell.vertices), start.shape[1]
    thickness = 10 ** random.uniform(-15, -3, number)
    flat = start * np.where(np.arange(size) == size - 1, thickness[:, None, None], 1)
    step = random.normal(size=(number, *start.shape))
    # The bound is sharpest where one node moves.
    moving = random.integers(vertices + element.order - 1, len(start), (number, 1))
    step *= ((np.arange(len(start)) == moving) | (random.random((number, 1)) < 0.3))[..., None]
    step[:, : vertices + element.order - 1] = 0
    put = _placing(random, number, size, [-101, -99, -40, 40, 99, 101])
    # Unturned, an element is thin along an axis, which the bound can tell.
    aligned = random.random((number, 1, 1)) < 0.3
    step = np.where(aligned, step * (np.arange(size) == size - 1), step)

    def place(amount):
        nodes = flat + amount[:, None, None] * step
        return np.where(aligned, nodes, put(nodes))

    depth = np.where(random.random(number) < 0.5, random.integers(1, 30, number), 8)
    edge = _bisected(name, place, 8 * thickness, depth, random)
    share = np.where(depth == 8, 2 ** random.uniform(-20, 0, number), 1)[:, None, None]
    unbent = place(np.zeros(number))
    return np.where(share < 1, unbent + share * (edge - unbent), edge)


def graded(name, number, seed=0):
    """Elements of order 2 or more whose length along the last axis grows up to 10,000 times."""
    random, start = seeded("graded", name, seed), straight(name)
    least = 10 ** random.uniform(-4, -1, (number, 1))
    nodes = np.repeat(start[None], number, axis=0)
    nodes[..., -1] = start[:, -1] * (least + (1 - least) * start[:, -1])
    nodes[..., -1] += random.uniform(-0.3, 0.3, (number, 1)) * start[:, 0] ** 2
    size = start.shape[1]
    return nodes @ (np.eye(size) + random.uniform(-0.2, 0.2, (number, size, size)))


def _joined(monomials):
    """Under x = a (1 - s), y = (1 - a) (1 - s), z = b s, which keeps two opposite edges apart."""
    a = np.zeros([np.argwhere(monomials).sum(axis=1).max(initial=0) + 1] * 3, dtype=object)
    for i, j, k in np.argwhere(monomials).tolist():
        for p, q in product(range(j + 1), range(i + j + 1)):
            a[i + p, k, k + q] += (-1) ** (p + q) * comb(j, p) * comb(i + j, q) * monomials[i, j, k]
    return a


def on_the_cube(jacobian, joined=False):
    """Tensor Bernstein coefficients of J, in integers, and their unit.

    A triangle is the image of a square under x = a (1 - y); a tetrahedron, that of a cube under
    x = a (1 - b) (1 - z), y = b (1 - z).
    """
    a = _joined(jacobian.monomials) if joined else jacobian.monomials
    for axes in () if joined else jacobian.element.simplices:
        for position in range(len(axes) - 1, 0, -1):
            axis, inner, grown = axes[position], axes[:position], {}
            for e in np.argwhere(a).tolist():
                power = sum(e[i] for i in inner)
                for k in range(power + 1):
                    place = (*e[:axis], e[axis] + k, *e[axis + 1 :])
                    grown[place] = grown.get(place, 0) + (-1) ** k * comb(power, k) * a[tuple(e)]
            a = np.zeros(np.max([*grown, [0] * a.ndim], axis=0) + 1, dtype=object)
            for place, value in grown.items():
                a[place] = value
    degrees = [n - 1 for n in a.shape]
    for n in degrees:
        weights = [
            [comb(i, j) * factorial(j) * factorial(n - j) for j in range(n + 1)]
            for i in range(n + 1)
        ]
        a = np.tensordot(a, np.array(weights, dtype=object), axes=(0, 1))
    return a, jacobian.unit / prod(map(factorial, degrees))


class Minimum:
    """low <= minimum <= high, ever closer."""

    def __init__(self, values, unit):
        self.unit, self.order, self.patches, self.splits = unit, count(), [], 0
        self.high = values.flat[0] * unit
        self._add(values, 0)

    @property
    def low(self):
        return min(self.patches[0][0], self.high) if self.patches else self.high

    def _add(self, values, shift):
        for axis in reversed(range(values.ndim)):
            steps = np.diff(values, axis=axis)
            if (steps >= 0).all():
                values = values.take([0], axis)
            elif (steps <= 0).all():
                values = values.take([-1], axis)
        unit = self.unit / 2**shift
        corners = values[tuple(slice(None, None, max(n - 1, 1)) for n in values.shape)]
        self.high = min(self.high, corners.min() * unit)
        if (least := values.min() * unit) < self.high:
            heapq.heappush(self.patches, (least, next(self.order), values, shift))

    def refine(self):
        self.splits += 1
        _, _, values, shift = heapq.heappop(self.patches)
        bends = [np.diff(values, 2, axis).max(initial=0) for axis in range(values.ndim)]
        axis = bends.index(max(bends))
        level, halves = np.moveaxis(values, axis, 0), ([], [])
        degree = len(level) - 1
        for step in range(degree + 1):
            halves[0].append(level[0] << degree - step)
            halves[1].append(level[-1] << degree - step)
            level = level[:-1] + level[1:]
        for half in halves:
            self._add(np.array(half), shift + degree)

    def is_below(self, level, or_equal=False):
        """Whether the minimum is below `level`; None if the budget cannot tell."""
        while True:
            if self.high < level or (or_equal and self.high == level):
                return True
            if self.low > level or (not or_equal and self.low == level):
                return False
            if self.splits == SPLITS:
                return None
            self.refine()


def claims(bottom, top, block, row):
    """(what the report says, whether that is so) for one element. `top` searches -J."""

    def negate(answer):
        return None if answer is None else not answer

    status = block.status[row]
    if status != Status.undetermined:
        reaches_zero = bottom.is_below(0, or_equal=True)
        yield Status(status).name, negate(reaches_zero) if status == Status.valid else reaches_zero
    if status in (Status.tangled, Status.inverted):
        rises = top.is_below(0)
        yield "sign of max J", rises if status == Status.tangled else negate(rises)
    if block.j_min is not None:
        for name, search, ends in (
            ("min", bottom, block.j_min),
            ("max", top, -block.j_max[:, ::-1]),
        ):
            low, high = map(Fraction, ends[row].tolist())
            yield f"outer end of {name} J", negate(search.is_below(low))
            yield f"inner end of {name} J", search.is_below(high, or_equal=True)


def numberings(name):
    """The element as it is, then turned: a valley that is oblique on one cube is not on another."""
    yield slice(None)
    if typed(name).cell.name in ("tri", "tet", "prism"):
        yield from [order for order, sign in symmetries(name) if sign > 0][1:]


def audit(name, nodes, blocks):
    """(row, claim, False or None) for each claim in the blocks that is wrong or stays unproven."""
    cubes = (False, True) if typed(name).cell.name == "tet" else (False,)
    for row, one in enumerate(nodes):
        answers = {}
        for order, joined in product(numberings(name), cubes):
            values, unit = on_the_cube(exact(name).jacobian(one[order].tolist()), joined)
            bottom, top = Minimum(values, unit), Minimum(-values, unit)
            for index, block in enumerate(blocks):
                for what, so in claims(bottom, top, block, row):
                    if answers.get((index, what)) is None:
                        answers[index, what] = so
            if None not in answers.values():
                break
        yield from ((row, what, so) for (_, what), so in answers.items() if not so)
