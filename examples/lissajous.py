"""A square refined along a Lissajous curve, in tri6 elements (RR-7519 §7.5, figure 10).

    python examples/lissajous.py [PICTURE.png]

The size grows with the distance from the curve. The second mesh is stretched along it.
"""

import sys

import numpy as np
from drawing import boundary_of, polygon, show
from scipy.spatial import KDTree

import meshcert

FINEST, COARSEST, GROWTH, STRETCH = 0.0048, 0.1, 0.25, 3.7


def size_function(finest):
    angles = np.linspace(0, 2 * np.pi, round(50 / finest))
    curve = KDTree(0.8 * np.column_stack([np.sin(3 * angles), np.sin(2 * angles)]))

    def size(points):
        distances, _ = curve.query(points)
        return np.minimum(finest + GROWTH * distances, COARSEST)

    return size


def metric_function(finest):
    """As fine across the curve as the size function, and `STRETCH` times as coarse along it."""
    angles = np.linspace(0, 2 * np.pi, round(50 / finest))
    curve = KDTree(0.8 * np.column_stack([np.sin(3 * angles), np.sin(2 * angles)]))
    tangents = np.column_stack([3 * np.cos(3 * angles), 2 * np.cos(2 * angles)])
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)

    def metric(points):
        distances, nearest = curve.query(points)
        across, along = (
            np.minimum(least + GROWTH * distances, COARSEST)[:, None, None]
            for least in (finest, STRETCH * finest)
        )
        onto = tangents[nearest, :, None] * tangents[nearest, None, :]
        return onto / along**2 + (np.eye(2) - onto) / across**2

    return metric


def outline(finest):
    size = size_function(finest)
    square = polygon({"bottom": (-1, -1), "right": (1, -1), "top": (1, 1), "left": (-1, 1)})
    return boundary_of(square, lambda name, points: size(points))


def meshes(finest=FINEST):
    return {
        "isotropic": meshcert.triangulate(outline(finest), size=size_function(finest)),
        "anisotropic": meshcert.triangulate(outline(finest), metric=metric_function(finest)),
    }


if __name__ == "__main__":
    show(meshes(), *sys.argv[1:])
