"""Run the kernels under a sanitizer: `python -m support.hosted.sanitized address|thread [fault]`.

The sanitizer's library must be preloaded, so this is a process of its own.
"""

import sys

import numpy as np

from meshcert import Mesh
from meshcert.backends.cuda.backend import CudaBackend
from meshcert.backends.numpy import NumpyBackend
from meshcert.check import run_check
from meshcert.device.gpu import Gpu
from meshcert.elements import element_type
from meshcert.motion import StepOptions, run_step
from meshcert.options import CheckOptions
from support.hosted.cupy_over_mock import install

# With their coordinates: whole rows, a surface, a thread an element, and work in global memory.
TYPES = {"hex27": 3, "quad9": 3, "hex8": 3, "hex216": 3}
# Faults that a sanitizer must find, to show that it is looking.
FAULTS = {
    "overrun": ("MC_EACH(row, plan.gradients())", "MC_EACH(row, 99 * plan.gradients())"),
    "race": ("{ __syncwarp(); }", "{}"),
}


def editor(fault):
    def edit(code):
        if fault:
            assert FAULTS[fault][0] in code
            return code.replace(*FAULTS[fault])
        return code

    return edit


def troubled_elements(name, coordinates):
    """Straight, curved, tangled, collapsed, and mirrored with a collapsed edge."""
    element = element_type(name)
    straight = np.pad(element.reference_nodes, ((0, 0), (0, coordinates - element.dimension)))
    random = np.random.default_rng(1)
    collapsed = straight.copy()
    collapsed[:, 0] *= straight[:, 1]
    shaken = [random.normal(straight, s / element.order**2) for s in (0.1, 0.6)]
    nodes = np.array([straight, *shaken, collapsed, collapsed * [-1, 1, 1][:coordinates]])
    cells = np.arange(len(nodes) * element.node_count).reshape(len(nodes), -1)
    return Mesh(nodes.reshape(cells.size, -1), {name: cells})


def main(sanitizer, fault=None):
    _, mock = install()
    mock.sanitizer, mock.edit = sanitizer, editor(fault)
    # The sanitizer must see each array's own ends, and not those of a pool.
    empty = Gpu.empty
    Gpu.empty = lambda gpu, shape, dtype, lasting=True: empty(gpu, shape, dtype, lasting=True)
    backend = CudaBackend(trusted=True)
    for name, coordinates in list(TYPES.items())[: 1 if fault else None]:
        mesh = troubled_elements(name, coordinates)
        if name == "hex216":
            mesh = Mesh(mesh.points, {name: mesh.blocks[0].cells[:2]})
        expected = run_check(mesh, CheckOptions(bounds=False), NumpyBackend()).blocks[0].status
        for bounds in (True, False) if name in ("hex27", "hex8") else (True,):
            found = run_check(mesh, CheckOptions(bounds, tolerance=0.05), backend)
            assert found.blocks[0].status.tolist() == expected.tolist()
    mesh = Mesh(element_type("prism15").reference_nodes, {"prism15": [range(15)]})
    moves = np.random.default_rng(2).normal(size=mesh.points.shape)
    steps = {run_step(mesh, moves, StepOptions(0.5), b).step for b in (backend, NumpyBackend())}
    assert len(steps) == 1
    assert all(map(mock.log.count, ("sift", "refine", "resolve", "march")))
    print("clean")


if __name__ == "__main__":
    main(*sys.argv[1:])
