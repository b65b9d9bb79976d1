"""Strict pydantic types for the JSON form of dataclasses, derived from their annotations."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from types import GenericAlias
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, FiniteFloat, Strict, create_model

from meshcert.arrays import Ints
from meshcert.client.meshes import field_types, without_none

Integer = Annotated[int, Field(ge=-(2**63), lt=2**63)]
Integers = Annotated[list[Integer], Field(fail_fast=True)]
# The constraint has pydantic refuse a lone surrogate, which no report could carry.
Text = Annotated[str, Field(max_length=10_000)]

_LEAVES: dict[Any, Any] = {bool: bool, int: Integer, float: FiniteFloat, str: Text, Ints: Integers}
_CONFIG = ConfigDict(strict=True, extra="forbid")

# (dataclass, field name) to its type in JSON, where the annotation says too little.
Overrides = Mapping[tuple[type, str], Any]


def member_types(record: type, overrides: Overrides) -> dict[str, Any]:
    return {
        name: overrides.get((record, name)) or json_type(hint, overrides)
        for name, hint in field_types(record).items()
    }


def object_type(title: str, members: Mapping[str, Any], required: set[str]) -> Any:
    """An object with no other members. It validates to a dict of those that were given."""
    declared: Any = {name: (members[name], ... if name in required else None) for name in members}
    return Annotated[create_model(title, __config__=_CONFIG, **declared), AfterValidator(_given)]


def json_type(hint: Any, overrides: Overrides) -> Any:
    if (inner := without_none(hint)) is not hint:
        return json_type(inner, overrides) | None
    if isinstance(hint, type) and is_dataclass(hint):
        required = {f.name for f in fields(hint) if f.default is f.default_factory is MISSING}
        return object_type(hint.__name__, member_types(hint, overrides), required)
    origin = get_origin(hint)
    if origin is Literal:
        return hint
    if origin not in (tuple, Mapping, dict):
        return _LEAVES[hint]
    items = tuple(json_type(item, overrides) for item in get_args(hint) if item is not ...)
    if origin is not tuple:
        return GenericAlias(dict, items)
    if ... in get_args(hint):
        return GenericAlias(list, items)
    # JSON has only lists. The items stay strict.
    return Annotated[GenericAlias(tuple, items), Strict(False)]


def _given(model: BaseModel) -> dict[str, Any]:
    return {name: getattr(model, name) for name in model.model_fields_set}
