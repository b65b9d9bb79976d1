"""The causes, and the words for each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Diagnosis:
    """Why an element is not valid.

    cause: a stable code.
    message: the same for people.
    location: "vertex 2", "edge 0-1", "face 0-1-5-4", "interior" or "everywhere". Vertices count
        from 0 in Gmsh's order.
    positive_at_nodes: J > 0 at every node, so a check that samples J there misses the fault.
    """

    cause: str
    message: str
    location: str
    positive_at_nodes: bool


# For elements whose own shape is sound.
MISPLACED = {
    "folded": Diagnosis(
        "folded", "The element is folded back over its neighbours.", "everywhere", False
    ),
    "inside-out": Diagnosis(
        "inside-out", "The displacement turns the element inside out.", "everywhere", False
    ),
    "crosses-axis": Diagnosis(
        "crosses-axis",
        "The axisymmetric element reaches across its axis, to x < 0, where it sweeps a negative "
        "volume.",
        "everywhere",
        False,
    ),
}


def listed(vertices: tuple[int, ...]) -> str:
    *rest, last = map(str, vertices)
    return f"vertices {', '.join(rest)} and {last}" if rest else f"vertex {last}"


def edge(a: int, b: int) -> str:
    return f"{min(a, b)}-{max(a, b)}"


def preposition(location: str) -> str:
    """The location as it stands in a sentence."""
    if location == "interior":
        return "inside"
    return f"at {location}" if location.startswith("vertex") else f"on {location}"
