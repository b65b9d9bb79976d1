"""How much one file may make a reader do."""

from dataclasses import dataclass

from meshcert.errors import FormatError, OptionError


class LimitError(FormatError):
    """A file passes one of the `Limits`; it need not be malformed."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Bounds on one read, summed over all the files that it opens.

    decompressed_bytes: all that is unpacked or expanded, as opposed to stored plainly.
    elements: elements of any dimension, or None for no limit.
    include_depth: the longest chain of references from file to file.
    files: the references followed, and the members of a zip.
    xml_depth: the nesting of XML elements.
    """

    decompressed_bytes: int = 4 << 30
    elements: int | None = None
    include_depth: int = 16
    files: int = 10_000
    xml_depth: int = 64

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if (name, value) != ("elements", None) and not (isinstance(value, int) and value >= 0):
                raise OptionError(f"the limit {name} must be a whole number >= 0, not {value!r}")


DEFAULT_LIMITS = Limits()


@dataclass
class Budget:
    """What one read has used of its limits."""

    limits: Limits
    expanded: int = 0
    opened: int = 0

    def expand(self, size: int, name: str) -> None:
        self.expanded += size
        if self.expanded > self.limits.decompressed_bytes:
            limit = self.limits.decompressed_bytes
            raise LimitError(f"{name}: unpacks to more than the limit of {limit:,} bytes")

    def open(self, name: str) -> None:
        self.opened += 1
        if self.opened > self.limits.files:
            raise LimitError(
                f"{name}: refers to more than the limit of {self.limits.files:,} files"
            )
