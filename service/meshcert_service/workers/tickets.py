"""Claims on the workers, and whose turn it is."""

import itertools
from collections import Counter
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

# What a worker takes: anything; only small work; or only downloads of work that is done.
Lane = Literal["large", "quick", "downloads"]

_numbers = itertools.count()


async def _nothing() -> None:
    pass


@dataclass(eq=False)
class Ticket:
    """A task's claim on a worker, while it waits or runs.

    awaited: a caller holds a connection open for it.
    download: it only derives a file from stored results.
    heavy: memory ran short while it worked, so it never again starts beside another such.
    on_start, on_requeue: called each time that it gets a worker, and that it loses one.
    """

    owner: str
    small: bool
    awaited: bool
    download: bool = False
    heavy: bool = False
    deaths: int = 0
    started: float = 0.0
    on_start: Callable[[], Awaitable[None]] = _nothing
    on_requeue: Callable[[], Awaitable[None]] = _nothing
    progress: dict[str, Any] | None = None
    number: int = field(default_factory=lambda: next(_numbers))

    def suits(self, lane: Lane) -> bool:
        return {"large": True, "quick": self.small, "downloads": self.download}[lane]


class Turns:
    """A free worker goes to the owner who holds fewest of its lane, or had one longest ago."""

    def __init__(self) -> None:
        self._last: dict[tuple[Lane, str], int] = {}

    def take(self, lane: Lane, waiting: Iterable[Ticket], working: Iterable[Ticket]) -> Ticket:
        held = Counter(ticket.owner for ticket in working)

        def rank(ticket: Ticket) -> tuple[int, int, bool, int]:
            urgent = ticket.awaited if lane == "quick" else ticket.download
            last = self._last.get((lane, ticket.owner), -1)
            return held[ticket.owner], last, not urgent, ticket.number

        first = min(waiting, key=rank)
        self._last[lane, first.owner] = next(_numbers)
        return first
