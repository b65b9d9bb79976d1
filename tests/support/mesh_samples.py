"""Small good and bad files, for the tests of the command line and of the service."""

import json
from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
TANGLED = json.loads((DATA / "tangled.json").read_text())

SQUARE = b"""$MeshFormat
2.2 0 8
$EndMeshFormat
$Nodes
4
11 0 0 0
12 1 0 0
13 1 1 0
14 0 1 0
$EndNodes
$Elements
3
70 1 2 0 1 11 12
71 2 2 0 1 11 12 13
72 2 2 0 1 11 13 14
$EndElements
"""
# Element 72 runs clockwise.
FLIPPED = SQUARE.replace(b"11 13 14", b"11 14 13")

# Name to the file and the patterns that its error must match: the cause, and the place.
BAD = {
    "empty": (b"", ["empty"]),
    "no mesh": (b"Dear colleague,\n", [r"known format|line 1: expected \$MeshFormat"]),
    "cut short": (SQUARE[: SQUARE.index(b"13 14")], ["cut short", "line 15"]),
    "nan": (SQUARE.replace(b"13 1 1 0", b"13 nan 1 0"), ["finite", "node 13"]),
    "infinite": (SQUARE.replace(b"13 1 1 0", b"13 1 -inf 0"), ["finite", "node 13"]),
    "missing node": (SQUARE.replace(b"11 13 14", b"11 13 99"), ["node 99", "element 72"]),
    "unknown type": (SQUARE.replace(b"72 2 2", b"72 999 2"), ["type 999", "line 15|element 72"]),
}
