"""Options, each declared once as a field: the flags, the query and the client are made from it."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any, Literal, Self, TypeAlias, get_args, get_origin

from meshcert.backends import BACKENDS, Backend, backend_for_call
from meshcert.elements.catalogue import NodeBasis, Serendipity
from meshcert.errors import OptionError
from meshcert.orientation import Orientation
from meshcert.quality import MEASURES

# From an option's name and what was given for it to a plain value, or an `OptionError`.
Clean: TypeAlias = Callable[[str, Any], Any]


def option(default: Any, help: str, clean: Clean | None = None, **flag: Any) -> Any:
    """A field of an `Options` class. A `bool` or a `Literal` needs no `clean`.

    flag: how the command differs from --the-name: `flag`, `metavar`, `choices`, and
        `commas=False` for a list whose words may hold commas.
    """
    return field(default=default, metadata={"help": help, "clean": clean, **flag})


def same_as(owner: type["Options"], name: str) -> Any:
    """A field that another class has declared."""
    declared = owner.__dataclass_fields__[name]
    return field(default=declared.default, metadata=declared.metadata)


@dataclass(frozen=True)
class Options:
    """Checked, plain values: they compare equal if they mean the same, and survive JSON."""

    def __post_init__(self) -> None:
        for one in fields(self):
            value = getattr(self, one.name)
            if clean := one.metadata["clean"]:
                value = clean(one.name, value)
            else:
                choices = get_args(one.type) if get_origin(one.type) is Literal else (True, False)
                value = _choice(one.name, value, choices)
            object.__setattr__(self, one.name, value)

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From those of the values that it has a field for, such as a function's `locals()`."""
        return cls(**{one.name: values[one.name] for one in fields(cls) if one.name in values})


def _choice(name: str, value: object, choices: tuple[Any, ...]) -> Any:
    if value not in choices:
        listed = " or ".join(map(repr, choices)).replace("'", '"')
        raise OptionError(f"{name} must be {listed}, not {value!r}")
    return choices[choices.index(value)]


def count(least: int) -> Clean:
    def clean(name: str, value: object) -> int:
        if not (isinstance(value, Integral) and int(value) >= least):
            raise OptionError(f"{name} must be a whole number, at least {least}, not {value!r}")
        return int(value)

    return clean


def real(what: str, allowed: Callable[[float], bool]) -> Clean:
    """A finite number that is `allowed`, as `what` tells the user."""

    def clean(name: str, value: object) -> float:
        if not (isinstance(value, Real) and math.isfinite(value) and allowed(float(value))):
            raise OptionError(f"{name} must be {what}, not {value!r}")
        return float(value)

    return clean


def optional(clean: Clean) -> Clean:
    return lambda name, value: None if value is None else clean(name, value)


def several(kind: type, what: str) -> Clean:
    """None, one or many of `str` or `Integral`, without repeats."""

    def clean(name: str, given: Any) -> tuple[Any, ...]:
        if given is None:
            return ()
        many = isinstance(given, Iterable) and not isinstance(given, str | bytes)
        items = list(given) if many else [given]
        for item in items:
            if not isinstance(item, kind) or isinstance(item, bool):
                raise OptionError(f"{name} must be {what}, not {item!r}")
        return tuple(dict.fromkeys(map(int if kind is Integral else str, items)))

    return clean


_words = several(str, "strings")


def parse_thresholds(given: Mapping[str, float] | Iterable[str] | None) -> dict[str, float]:
    """From a mapping, or from "measure=number" words; of two for one measure, the higher."""
    if isinstance(given, Mapping):
        given = [f"{name}={value}" for name, value in given.items()]
    thresholds: dict[str, float] = {}
    for word in _words("thresholds", given):
        name, _, text = (part.strip() for part in word.partition("="))
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise OptionError(f"a threshold looks like jacobian_ratio=0.1, not {word!r}")
        thresholds[_measure(name)] = max(value, thresholds.get(name, value))
    return thresholds


def threshold_words(name: str, given: Any) -> tuple[str, ...]:
    return tuple(f"{measure}={value!r}" for measure, value in parse_thresholds(given).items())


def _field_name(name: str, value: object) -> str:
    if not (isinstance(value, str) and value):
        raise OptionError(f"{name} must be the name of a nodal field, not {value!r}")
    return value


def _measure(name: str) -> str:
    if name not in MEASURES:
        raise OptionError(f"unknown measure {name!r}; the measures are: {', '.join(MEASURES)}")
    return name


@dataclass(frozen=True)
class Where(Options):
    """Where work is computed, which never changes a verdict."""

    backend: str = option(
        "auto",
        "what computes; auto weighs the mesh's size and where it lies",
        lambda _, name: name,
        choices=("auto", *BACKENDS),
    )
    threads: int | None = option(
        None, "how many the cpu back end uses; default: all cores", optional(count(1)), metavar="N"
    )

    @property
    def engine(self) -> Backend:
        return backend_for_call(self.backend)


@dataclass(frozen=True)
class CheckOptions(Options):
    """Everything that shapes a report."""

    bounds: bool = option(True, "enclose min J and max J; verdicts alone are fastest")
    tolerance: float = option(
        1e-3,
        "width of the bounds on J, relative to max|J|",
        real("above 0 and at most 1", lambda width: 0 < width <= 1),
        metavar="T",
    )
    measures: tuple[str, ...] = option(
        (),
        f"quality maps: {', '.join(MEASURES)}",
        lambda name, given: tuple(map(_measure, _words(name, given))),
        flag="--measure",
        metavar="NAME",
    )
    serendipity: Serendipity = option(
        "symmetric", "which definition of tri9, tri12, tet16 and tet22"
    )
    basis: NodeBasis = option(
        "equispaced", "what the nodes of curved elements are, in a file that cannot say so"
    )
    max_defects: int = option(
        100,
        "how many of the worst elements to list; a summary shows 10 unless this is given",
        count(0),
        metavar="N",
    )
    fail_below: tuple[str, ...] = option(
        (),
        "fail if any element's measure is below a number, as in jacobian_ratio=0.1",
        threshold_words,
        metavar="NAME=X",
    )
    orientation: Orientation = option(
        "auto",
        "the winding to demand: auto, that of the file's solver; any, one winding throughout; "
        "mixed, either winding if no neighbours fold",
    )
    accept_degenerate: bool = option(False, "accept collapsed and quarter-point elements")
    topology: bool = option(False, "also look for faults between elements")
    displacement: str | None = option(
        None,
        "check the mesh as this nodal field of the file moves it, at each time step",
        optional(_field_name),
        metavar="FIELD",
    )
    time: float | None = option(
        None,
        "with a displacement: the time of the one step to check",
        optional(real("a finite number", lambda _: True)),
        metavar="T",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.needed_measures and not self.bounds:
            raise OptionError("measures need bounds: leave out one or the other")
        if self.time is not None and self.displacement is None:
            raise OptionError("time picks a step of a field: name that field as the displacement")

    @property
    def thresholds(self) -> dict[str, float]:
        return parse_thresholds(self.fail_below)

    @property
    def needed_measures(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.measures, *self.thresholds]))
