"""Keywords by which the solver changes the mesh as it runs."""

from meshcert.formats.abaqus.keywords import Keyword
from meshcert.mesh import Note

_ONLY_LISTED = "the verdict is on the coordinates that the deck lists"
_ADJUSTING = {
    "TIE": "*TIE",
    "CONTACTPAIR": "*CONTACT PAIR, ADJUST",
    "CONTACTINITIALIZATIONDATA": "*CONTACT INITIALIZATION DATA",
    "ADJUST": "*ADJUST",
}
# These ties join the sides of sectors, and project no node.
_SECTOR_TIES = ("CYCLICSYMMETRY", "MULTISTAGE", "FLUIDPERIODIC", "FLUIDCYCLIC")


def note_on(keyword: Keyword) -> Note | None:
    name = keyword.name
    if name in _ADJUSTING and _adjusts(keyword):
        why = "moves nodes onto a surface, which can invert their elements"
        return Note("moves-nodes", f"{_ADJUSTING[name]} {why}; {_ONLY_LISTED}")
    if name == "IMPERFECTION" and keyword.has("FILE"):
        why = "moves nodes by the results of another run"
        return Note("not-applied", f"*IMPERFECTION {why}; {_ONLY_LISTED}")
    if name == "REFINEMESH":
        return Note("not-applied", f"*REFINE MESH makes a new mesh during the run; {_ONLY_LISTED}")
    return None


def _adjusts(keyword: Keyword) -> bool:
    adjust = keyword.get("ADJUST")
    if keyword.name == "TIE":
        return (adjust or "").upper() != "NO" and not any(map(keyword.has, _SECTOR_TIES))
    return keyword.name != "CONTACTPAIR" or adjust is not None
