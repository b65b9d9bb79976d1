"""Physical groups. Their names and entities may stand anywhere in a file, so lookups are late."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from meshcert.formats.core.cursors import TextCursor
from meshcert.formats.core.text import decode_name

KINDS = ("Point", "Curve", "Surface", "Volume")
# Before version 2.1 a name has no dimension.
_NAME = re.compile(rb'(?:([0-3])\s+)?(-?\d{1,18})\s+(?:"(.*)"|(.+))')


@dataclass
class Physicals:
    """names: by (dimension, tag). of_entity: the physical tags of each (dimension, entity)."""

    names: dict[tuple[int | None, int], str] = field(default_factory=dict)
    of_entity: dict[tuple[int, int], list[int]] = field(default_factory=dict)

    def read_names(self, text: TextCursor) -> None:
        for _ in range(text.count("the number of physical names")):
            start = text.position
            match = _NAME.fullmatch((text.word() + text.line()).strip())
            if match is None:
                text.position = start
                raise text.expected('a physical name, as in: 3 1 "steel"')
            dimension = None if match[1] is None else int(match[1])
            self.names[dimension, abs(int(match[2]))] = decode_name(match[3] or match[4] or b"")

    def name(self, dimension: int, tag: int) -> str:
        # A negative tag is the same group with its orientation reversed.
        tag = abs(tag)
        given = self.names.get((dimension, tag)) or self.names.get((None, tag))
        return given or f"Physical {KINDS[dimension]} {tag}"

    def entity_groups(self, dimension: int, entity: int) -> Iterator[str]:
        """The names of an entity's groups, looked up when they are iterated."""
        for tag in self.of_entity.get((dimension, entity), ()):
            yield self.name(dimension, tag)
