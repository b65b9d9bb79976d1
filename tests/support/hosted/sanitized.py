"""Run the kernels under a sanitizer: `python -m support.hosted.sanitized address|thread [fault]`.

The sanitizer's library must be preloaded, so this is a process of its own.
"""

import sys

import numpy as np

from meshcert import Mesh
from meshcert.backends.cuda.launcher import CudaBackend
from meshcert.backends.numpy import NumpyBackend
from meshcert.check import run_check
from meshcert.elements import element_type
from meshcert.options import CheckOptions
from support.hosted.device import HostedCupy

# Faults that a sanitizer must find, to show that it is looking.
FAULTS = {
    "overrun": (
        "MC_EACH(i, count) work.coefficient[i]",
        "MC_EACH(i, 9 * count) work.coefficient[i]",
    ),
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
    backend = CudaBackend(HostedCupy(sanitizer=sanitizer, edit=editor(fault)))
    options = CheckOptions(tolerance=0.05)
    # Shared memory, a surface, a thread an element, a plane, and work in global memory.
    for name, coordinates in (("hex27", 3), ("quad9", 3), ("hex8", 3), ("tri10", 2), ("hex216", 3)):
        mesh = troubled_elements(name, coordinates)
        if name == "hex216":
            mesh = Mesh(mesh.points, {name: mesh.blocks[0].cells[:2]})
        found, expected = (run_check(mesh, options, b) for b in (backend, NumpyBackend()))
        assert found.blocks[0].status.tolist() == expected.blocks[0].status.tolist()
    print("clean")


if __name__ == "__main__":
    main(*sys.argv[1:])
