"""Push a bump into a square of quadratic triangles, and relax the rest, without inverting any.

Every move is cut to a fraction of the safe step, so the mesh is valid all along the way. Taken at
once, the same push would tangle it.
"""

import numpy as np

import meshcert

SIDE, HEIGHT = 13, 0.15  # Nodes along a side, and how far the bump rises.


def square():
    """The unit square, with two tri6 in each 3 by 3 patch of nodes."""
    node = np.arange(SIDE**2).reshape(SIDE, SIDE)
    patches = [
        node[i : i + 3, j : j + 3].ravel()
        for i in range(0, SIDE - 1, 2)
        for j in range(0, SIDE - 1, 2)
    ]
    cells = np.array(patches)[:, [[0, 6, 8, 3, 7, 4], [0, 8, 2, 4, 5, 1]]].reshape(-1, 6)
    return meshcert.Mesh(np.indices(node.shape).reshape(2, -1).T / (SIDE - 1), {"tri6": cells})


def towards_floor(grid):
    """The lowest row of nodes heads for the bump."""
    moves = np.zeros_like(grid)
    moves[:, 0, 1] = HEIGHT * np.sin(np.pi * grid[:, 0, 0]) ** 2 - grid[:, 0, 1]
    return moves


def towards_neighbours(grid):
    """Each inner node heads for the mean of the four around it."""
    moves = np.zeros_like(grid)
    around = grid[2:, 1:-1] + grid[:-2, 1:-1] + grid[1:-1, 2:] + grid[1:-1, :-2]
    moves[1:-1, 1:-1] = around / 4 - grid[1:-1, 1:-1]
    return moves


def relax(mesh, rounds=20, sweeps=10):
    """Move the mesh's points in place, and yield each step's length."""
    points = mesh.points
    for direction in [towards_floor, *[towards_neighbours] * sweeps] * rounds:
        moves = direction(points.reshape(SIDE, SIDE, 2)).reshape(-1, 2)
        found = meshcert.safe_step(mesh, moves)
        # At the end of a step that has a limit, an element is nearly flat: stay well short of it.
        length = 1 if found.step == 1 else found.step / 2
        points += length * moves
        yield length


if __name__ == "__main__":
    mesh = square()
    lengths = list(relax(mesh))
    cut = sum(length < 1 for length in lengths)
    print(f"{len(lengths)} steps, {cut} of them cut short; valid: {meshcert.check(mesh).valid}")
