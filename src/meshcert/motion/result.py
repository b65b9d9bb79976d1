"""The safe step, and that as JSON."""

from dataclasses import asdict, dataclass
from typing import Any

from meshcert.errors import FormatError
from meshcert.mesh import Note
from meshcert.report import Defect
from meshcert.report.json import defect_of, dumps

_SCHEMA = 1


@dataclass(frozen=True)
class SafeStep:
    """The result of `safe_step`.

    step: in [0, 1]. Every element is proven valid at x + t d for all 0 <= t <= step, unless the
        mesh is not valid at the start: then it is 0.
    limit: a t at which an element is proven invalid, at most `tolerance` past `step`. It is None
        if `step` is 1. With the note "short-step" it may be None or lie further on.
    defect: that element, with its witness at t = limit.
    """

    step: float
    limit: float | None
    defect: Defect | None
    backend: str
    notes: tuple[Note, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"defect": self.defect}

    def document(self) -> dict[str, Any]:
        """What `to_json` writes."""
        members = {"schema": _SCHEMA, **asdict(self)}
        if self.defect:
            members["defect"]["status"] = self.defect.status.name
        return members

    def to_json(self) -> str:
        return dumps(self.document()).decode()

    @staticmethod
    def from_json(text: str | bytes) -> "SafeStep":
        """The step that `to_json` wrote."""
        import orjson

        try:
            data = orjson.loads(text)
            if data["schema"] != _SCHEMA:
                raise ValueError(f"schema {data['schema']} is not known")
            return SafeStep(
                step=data["step"],
                limit=data["limit"],
                defect=data["defect"] and defect_of(data["defect"]),
                backend=data["backend"],
                notes=tuple(Note(note["code"], note["message"]) for note in data["notes"]),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise FormatError(f"not a meshcert step: {error!r}") from error


def _get_defect(found: SafeStep) -> Any:
    if callable(made := vars(found)["defect"]):
        made = vars(found)["defect"] = made()
    return made


# It may be given as a function, since describing it costs more than a small mesh's proof.
setattr(SafeStep, "defect", property(_get_defect, lambda s, made: vars(s).update(defect=made)))  # noqa: B010
