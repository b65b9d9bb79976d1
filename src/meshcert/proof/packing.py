"""A dataclass of tables as two arrays, and the C++ struct that reads them."""

from dataclasses import fields
from typing import TYPE_CHECKING, Any, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from meshcert.arrays import Floats, Ints

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Singles: TypeAlias = NDArray[np.float32]

# A field's type to its accessor's type and value. Single precision is kept among the integers.
_ACCESSORS: dict[object, tuple[str, str]] = {
    int: ("int", "{}"),
    float: ("double", "reals[{}]"),
    np.float32: ("float", "*(const float*)(ints + {})"),
    Ints: ("const int*", "ints + {}"),
    Floats: ("const double*", "reals + {}"),
    Singles: ("const float*", "(const float*)(ints + {})"),
}


def packed(record: "DataclassInstance") -> tuple[NDArray[np.int32], Floats]:
    """Integer i is field i if that is an int, and else its offset in the array of its kind.

    A field may be another such record, or None in its place. Its integers follow the offset of
    its reals.
    """
    header = np.zeros(len(fields(record)), dtype=np.int64)
    ints: list[NDArray[Any]] = [header]
    reals: list[NDArray[Any]] = [np.zeros(0)]
    for position, field in enumerate(fields(record)):
        value = getattr(record, field.name)
        if field.type is int:
            header[position] = value
            continue
        if field.type not in _ACCESSORS:
            own_ints, own_reals = packed(value) if value else (header[:0], reals[0])
            value = np.append(sum(map(len, reals)), own_ints)
            reals.append(own_reals)
        if field.type in (np.float32, Singles):
            value = np.ravel(value).astype(np.float32).view(np.int32)
        parts = reals if field.type in (float, Floats) else ints
        header[position] = sum(map(len, parts))
        parts.append(np.ravel(value))
    all_ints = np.concatenate(ints, dtype=np.int32, casting="unsafe")
    return all_ints, np.concatenate(reals).astype(np.float64)


def _accessor(annotation: Any) -> tuple[str, str]:
    if annotation in _ACCESSORS:
        return _ACCESSORS[annotation]
    record, *_ = get_args(annotation) or (annotation,)
    return record.__name__, "{{ints + {0} + 1, reals + ints[{0}]}}"


def struct_source(kind: "type[DataclassInstance]") -> str:
    """A struct of the dataclass's name, with one accessor for each field."""
    lines = [f"struct {kind.__name__} {{", "  const int* ints;", "  const double* reals;"]
    for position, field in enumerate(fields(kind)):
        result, value = _accessor(field.type)
        body = value.format(f"ints[{position}]")
        lines.append(f"  MC_FN {result} {field.name}() const {{ return {body}; }}")
    return "\n".join([*lines, "};\n"])
