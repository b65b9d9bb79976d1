"""A `Mesh` as the JSON that the server takes and gives."""

from dataclasses import asdict, fields
from typing import Any

from meshcert.mesh import Block, Mesh, Note, Solver, Unread, require_finite


def mesh_document(mesh: Mesh) -> dict[str, Any]:
    # The arrays are the caller's, who may have changed them; JSON would turn NaN into null.
    require_finite(mesh)
    return _members(mesh) | {
        "blocks": [_members(block) for block in mesh.blocks],
        "unread": [asdict(unread) for unread in mesh.unread],
        "notes": [asdict(note) for note in mesh.notes],
        "solver": asdict(mesh.solver),
    }


def mesh_from_document(data: dict[str, Any]) -> Mesh:
    lists = {"blocks": Block, "unread": Unread, "notes": Note}
    built = {key: [_build(kind, one) for one in data.get(key, ())] for key, kind in lists.items()}
    solver = _build(Solver, data["solver"]) if data.get("solver") else None
    mesh: Mesh = _build(Mesh, data | built | {"solver": solver})
    return mesh


def _members(value: Any) -> dict[str, Any]:
    return {field.name: getattr(value, field.name) for field in fields(value)}


def _build(kind: Any, data: dict[str, Any]) -> Any:
    """A newer server may send more fields than this version knows."""
    return kind(**{field.name: data[field.name] for field in fields(kind) if field.name in data})
