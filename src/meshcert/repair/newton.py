"""Damped Gauss-Newton on all patches at once, each with its own damping and step length."""

import numpy as np

from meshcert.arrays import Bools, Floats
from meshcert.repair.clock import Clock
from meshcert.repair.problem import Problem
from meshcert.repair.terms import chunks

_STEP_CUTS = 6
# A patch is done when a whole step, or three cut ones, lower its energy by less than this share.
_STALLED = 0.02


class Minimiser:
    """stiffness: the weight of the springs against the elements' terms."""

    def __init__(self, problem: Problem, stiffness: float, clock: Clock) -> None:
        self._problem, self._stiffness, self._clock = problem, stiffness, clock
        # For each term of each piece, the elements' energies where they were last computed.
        self._energies = [np.zeros((len(p.terms), len(p.cells))) for p in problem.pieces]

    def run(self, live: Bools, steps: int) -> None:
        problem, live = self._problem, live.copy()
        energy = self._energy(problem.points, live)
        damping, stalls = np.full(len(live), 0.3), np.zeros(len(live))
        for _ in range(steps):
            if not (live.any() and self._clock.running()):
                return
            step = self._step(live, damping)
            lowered, lengths = self._search(step, live, energy)
            whole = (lengths == 1) & (damping <= 3 * self._stiffness)
            damping *= np.where(lengths == 1, 0.25, 2 / np.maximum(lengths, 0.05))
            slow = energy - lowered <= _STALLED * energy
            stalls = np.where(slow, stalls + np.where(whole, 3, 1), 0)
            live &= stalls < 3
            energy, damping = lowered, np.clip(damping, 1e-9, 1e9)

    def _search(self, step: Floats, live: Bools, energy: Floats) -> tuple[Floats, Floats]:
        """Go along the step as far as pays; gives the new energies and the share gone."""
        problem, of_node = self._problem, self._problem.patches.of_node
        energy, searching, lengths = energy.copy(), live.copy(), np.zeros(len(live))
        for length in 0.4 ** np.arange(_STEP_CUTS):
            points = problem.points.copy()
            points[: problem.free] += length * step
            problem.skin.rein_in(points, problem.points, searching[of_node])
            trial = self._energy(points, searching)
            better = searching & (trial < energy)
            moved = np.flatnonzero(better[of_node])
            problem.points[moved] = points[moved]
            problem.skin.accept(better[of_node])
            energy[better], lengths[better] = trial[better], length
            searching &= ~better
            if not searching.any():
                return energy, lengths
        self._energy(problem.points, searching)
        return energy, lengths

    def _energy(self, points: Floats, live: Bools) -> Floats:
        """Each live patch's."""
        problem, patches = self._problem, self._problem.patches
        shift = problem.displacement(points)
        of_nodes = self._stiffness / 2 * (shift * (problem.springs @ shift)).sum(axis=1)
        problem.skin.add_energy(points, of_nodes)
        total = np.bincount(patches.of_node, of_nodes, patches.count)
        for piece, energies in zip(problem.pieces, self._energies, strict=True):
            for rows in chunks(np.flatnonzero(live[piece.patch]), 4 * piece.terms[0].width):
                nodes = piece.nodes(points, rows)
                energies[:, rows] = [term.energy(nodes, rows) for term in piece.terms]
            total = total + np.bincount(piece.patch, energies.sum(axis=0), patches.count)
        return np.where(live, total, 0)

    def _step(self, live: Bools, damping: Floats) -> Floats:
        problem, pattern = self._problem, self._problem.pattern
        of_node, dimension = problem.patches.of_node, problem.points.shape[1]
        gradient, blocks = self._normal_equations(live)
        gradient += self._stiffness * (problem.springs @ problem.displacement(problem.points))
        weights = self._stiffness + damping[of_node[pattern.rows]]
        for axis in range(dimension):
            blocks[:-1, axis, axis] += weights * problem.spring_values[:-1]
        problem.skin.constrain(problem.points, pattern, gradient, blocks)
        # Keeps the matrix definite when rounding swamps the springs.
        blocks[pattern.diagonal] *= 1 + 1e-13 * np.eye(dimension)
        try:
            step = pattern.solve(blocks, -gradient, live[of_node], problem.clusters)
        except (np.linalg.LinAlgError, RuntimeError):
            # Singular to rounding. No step counts as a failed one, which raises the damping.
            return np.zeros_like(gradient)
        return problem.skin.along(step)

    def _normal_equations(self, live: Bools) -> tuple[Floats, Floats]:
        problem, dimension = self._problem, self._problem.points.shape[1]
        gradient = np.zeros((dimension, len(problem.points)))
        blocks = np.zeros((dimension, dimension, problem.pattern.size))
        for piece, slots, energies in zip(
            problem.pieces, problem.pattern.slots, self._energies, strict=True
        ):
            count = piece.element.node_count
            for term, energy in zip(piece.terms, energies, strict=True):
                active = np.flatnonzero(live[piece.patch] & (energy > 0))
                # Elements of like energy have like numbers of residuals, so little is padding.
                active = active[np.argsort(energy[active], kind="stable")]
                for rows in chunks(active, term.width * count // 2):
                    cells, places = piece.cells[rows], slots[rows].ravel()
                    residuals, slopes = piece.linearised(term, problem.points, rows)
                    forces = (residuals[:, None] @ slopes).reshape(-1, dimension, count)
                    squares = np.ascontiguousarray(slopes.transpose(0, 2, 1)) @ slopes
                    squares = squares.reshape(-1, dimension, count, dimension, count)
                    for i in range(dimension):
                        np.add.at(gradient[i], cells.ravel(), forces[:, i].ravel())
                        for j in range(dimension):
                            np.add.at(blocks[i, j], places, squares[:, i, :, j].ravel())
        return gradient.T[: problem.free].copy(), blocks.transpose(2, 0, 1).copy()
