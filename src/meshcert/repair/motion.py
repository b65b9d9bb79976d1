"""What keeps the moving nodes of the skin on their tracks, or within the boundary tolerance."""

import numpy as np

from meshcert.arrays import Bools, Floats, Ints
from meshcert.repair.constraints import FREE, Constraints
from meshcert.repair.system import Pattern

_LEASH_WEIGHT = 0.05


class SkinNodes:
    """Those `rows` of a problem's free nodes that are on the skin. This kind leaves them free.

    Points are the problem's: the free nodes come first, in `unit`s.
    """

    def __init__(self, rows: Ints) -> None:
        self.rows = rows

    def add_energy(self, points: Floats, energies: Floats) -> None:
        """To that of each free node."""

    def constrain(self, points: Floats, pattern: Pattern, gradient: Floats, blocks: Floats) -> None:
        """Change the equations of a step."""

    def along(self, step: Floats) -> Floats:
        """The step, without what rounding has added against the constraint."""
        return step

    def rein_in(self, points: Floats, before: Floats, moved: Bools) -> None:
        """Bring the nodes that have `moved` back to where they may be."""

    def accept(self, moved: Bools) -> None:
        """These nodes stay where `rein_in` last put them."""

    def too_far(self, points: Floats) -> Bools:
        """Which of the free nodes, in the mesh's units, rounding has carried out of bounds."""
        return np.zeros(len(points), dtype=bool)


def skin_nodes(constraints: Constraints, nodes: Ints, unit: float) -> SkinNodes:
    rows = np.flatnonzero(constraints.kinds(nodes) != FREE)
    if not len(rows):
        return SkinNodes(rows)
    kind = _Sliding if constraints.freedom == "sliding" else _Leashed
    return kind(rows, constraints, nodes[rows], unit)


class _Sliding(SkinNodes):
    """Steps are tangent to the tracks, and end with a return to them."""

    def __init__(self, rows: Ints, constraints: Constraints, nodes: Ints, unit: float) -> None:
        super().__init__(rows)
        assert constraints.tracks is not None
        self._tracks, self._nodes, self._unit = constraints.tracks, nodes, unit
        self._tangents = self._tracks.project(nodes, constraints.work.points[nodes])[1]
        self._proposed = self._tangents.copy()

    def constrain(self, points: Floats, pattern: Pattern, gradient: Floats, blocks: Floats) -> None:
        identity, diagonal = np.eye(points.shape[1]), pattern.diagonal[self.rows]
        sizes = np.trace(blocks[diagonal], axis1=1, axis2=2)[:, None, None]
        place = np.full(pattern.count, -1)
        place[self.rows] = np.arange(len(self.rows))
        left, right = place[pattern.rows], place[pattern.columns]
        slots = np.flatnonzero(left >= 0)
        blocks[slots] = self._tangents[left[slots]] @ blocks[slots]
        slots = np.flatnonzero(right >= 0)
        blocks[slots] = blocks[slots] @ self._tangents[right[slots]]
        blocks[diagonal] += sizes * (identity - self._tangents)
        self.along(gradient)

    def along(self, step: Floats) -> Floats:
        step[self.rows] = np.einsum("nij,nj->ni", self._tangents, step[self.rows])
        return step

    def rein_in(self, points: Floats, before: Floats, moved: Bools) -> None:
        own = moved[self.rows]
        rows = self.rows[own]
        back, self._proposed[own] = self._tracks.project(
            self._nodes[own], points[rows] * self._unit
        )
        points[rows] = back / self._unit

    def accept(self, moved: Bools) -> None:
        self._tangents[moved[self.rows]] = self._proposed[moved[self.rows]]


class _Leashed(SkinNodes):
    """A logarithmic barrier stands at the tolerance."""

    def __init__(self, rows: Ints, constraints: Constraints, nodes: Ints, unit: float) -> None:
        super().__init__(rows)
        self._homes, self._unit = constraints.homes[nodes] / unit, unit
        self._leash = constraints.tolerance / unit

    def add_energy(self, points: Floats, energies: Floats) -> None:
        energies[self.rows] -= _LEASH_WEIGHT * np.log(self._slack(points)[1])

    def constrain(self, points: Floats, pattern: Pattern, gradient: Floats, blocks: Floats) -> None:
        offsets, slack = self._slack(points)
        pull = 2 * offsets / slack[:, None] / self._leash
        bend = 2 * np.eye(points.shape[1]) / slack[:, None, None] / self._leash**2
        gradient[self.rows] += _LEASH_WEIGHT * pull
        bend = bend + pull[:, :, None] * pull[:, None]
        blocks[pattern.diagonal[self.rows]] += _LEASH_WEIGHT * bend

    def rein_in(self, points: Floats, before: Floats, moved: Bools) -> None:
        """A step may use up only part of what is left of the tolerance."""
        offsets = self._slack(points)[0]
        reach = np.sqrt(1 - self._slack(before)[1] / 4)
        length = np.linalg.norm(offsets, axis=1)
        over = length > reach
        shortened = offsets[over] * (reach[over] / length[over])[:, None]
        points[self.rows[over]] = self._homes[over] + self._leash * shortened

    def too_far(self, points: Floats) -> Bools:
        found = np.zeros(len(points), dtype=bool)
        offsets = points[self.rows] - self._homes * self._unit
        found[self.rows] = np.hypot.reduce(offsets, axis=1) > self._leash * self._unit
        return found

    def _slack(self, points: Floats) -> tuple[Floats, Floats]:
        """Each node's offset over the tolerance, and 1 less its square."""
        offsets = (points[self.rows] - self._homes) / self._leash
        return offsets, np.maximum(1 - (offsets**2).sum(axis=1), 1e-12)
