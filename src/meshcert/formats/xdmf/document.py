"""An XDMF document, with its XIncludes and references resolved as they are met."""

import re
from dataclasses import dataclass

from meshcert.errors import FormatError
from meshcert.formats.core import xml
from meshcert.formats.core.source import Source
from meshcert.formats.core.text import quote

_STEP = re.compile(r"""(//?)\s*([\w:.*-]+)((?:\[(?:[^\]'"]|'[^']*'|"[^"]*")*+\])*+)""")
_PREDICATE = re.compile(r"""\[((?:[^\]'"]|'[^']*'|"[^"]*")*+)\]""")
_ATTRIBUTE = re.compile(r"""\s*@(\w+)\s*=\s*(?:'([^']*)'|"([^"]*)")\s*""")
# What looking at one element counts against the limit on expansion, which so bounds the time.
_VISIT = 256


class Document:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.top = xml.Element("", {}, 1, b"", [xml.parse(source)])
        self._files: dict[str, Source] = {}
        self._documents: dict[str, Document] = {}
        self._selected: dict[str, list[xml.Element]] = {}

    def file(self, reference: str) -> Source:
        if reference not in self._files:
            self._files[reference] = self.source.open(reference)
        return self._files[reference]

    def close_files(self) -> None:
        """Let go of the heavy data, which a long series has too much of to hold."""
        self._files.clear()
        for document in self._documents.values():
            document.close_files()

    def neighbour(self, reference: str) -> "Document":
        if reference and reference not in self._documents:
            self._documents[reference] = Document(self.file(reference))
        return self._documents[reference] if reference else self

    def select(self, path: str) -> list[xml.Element] | None:
        """The elements at an XPath, or None if it is not of the simple kind that writers use."""
        if path not in self._selected:
            found, position = [self.top], 0
            while position < len(path):
                if not (step := _STEP.match(path, position)):
                    return None
                if step[1] == "//":
                    found = [inner for element in found for inner in self._walk(element)]
                parents, found, position = dict.fromkeys(found), [], step.end()
                for parent in parents:
                    if (children := self._step(parent, step[2], step[3])) is None:
                        return None
                    found += children
            self._selected[path] = sorted(found, key=lambda element: element.line)
        return self._selected[path]

    def _walk(self, element: xml.Element) -> list[xml.Element]:
        below = list(element.walk())
        self.source.expand(_VISIT * len(below))
        return below

    def _step(self, parent: xml.Element, tag: str, predicates: str) -> list[xml.Element] | None:
        self.source.expand((_VISIT + 8 * len(predicates)) * (1 + len(parent.children)))
        found = [child for child in parent.children if tag in ("*", child.tag)]
        for test in _PREDICATE.findall(predicates):
            if re.fullmatch(r"\s*[0-9]{1,9}\s*", test):
                found = found[max(int(test) - 1, 0) : int(test)]
            elif test.strip() == "last()":
                found = found[-1:]
            elif match := _ATTRIBUTE.fullmatch(test):
                found = [e for e in found if e.get(match[1]) == (match[2] or match[3] or "")]
            elif re.fullmatch(r"\s*self::\w++(\s+or\s+self::\w++)*+\s*", test):
                found = [e for e in found if e.tag in re.findall(r"self::(\w+)", test)]
            else:
                return None
        return found


@dataclass(frozen=True)
class Node:
    """An element and the document that it stands in."""

    element: xml.Element
    document: Document

    @property
    def source(self) -> Source:
        return self.document.source

    def get(self, *names: str) -> str:
        """The first of these attributes that is present, in any letter case; or ""."""
        present = {key.lower(): value for key, value in self.element.attributes.items()}
        return next((present[n.lower()].strip() for n in names if n.lower() in present), "")

    def integers(self, *names: str) -> tuple[int, ...]:
        words = self.get(*names).split()
        if len(words) > 32 or not all(re.fullmatch(r"\+?[0-9]{1,18}", word) for word in words):
            raise self.error(f"expected counts in {names[0]}, found {quote(self.get(*names))}")
        return tuple(map(int, words))

    def children(self, tag: str, depth: int = 0) -> list["Node"]:
        self.source.expand(_VISIT * len(self.element.children))
        nodes = [Node(child, self.document) for child in self.element.children]
        return [found for node in nodes for found in node._resolved(tag, depth)]

    def child(self, tag: str) -> "Node":
        if not (found := self.children(tag)):
            raise self.error(f"expected a {tag} in this {self.element.tag}")
        return found[0]

    def error(self, why: str) -> FormatError:
        return self.source.error(why, line=self.element.line)

    def _resolved(self, tag: str, depth: int) -> list["Node"]:
        """What this element stands for, if that has the tag."""
        if depth > self.source.limits.include_depth:
            raise self.error("references are nested too deep; does one lead to itself?")
        if self.element.tag.rpartition(":")[2] == "include":
            targets = self._included()
        elif self.element.tag != tag:
            return []
        elif reference := self.get("Reference"):
            path = self.element.text if reference.upper() == "XML" else reference
            file, path = path.split(":/", 1) if re.match(r"[^\[]+:/", path) else ("", path)
            targets = self._select(file, "/" + path if file else path)[:1]
            if targets[0].element.tag != tag:
                raise self.error(f"expected the reference {quote(path)} to lead to a {tag}")
        else:
            return [self]
        self.source.expand(_VISIT * len(targets))
        return [found for target in targets for found in target._resolved(tag, depth + 1)]

    def _included(self) -> list["Node"]:
        pointer = self.get("xpointer") or "xpointer(/*)"
        if match := re.fullmatch(r"element\(((?:/[0-9]+)+)\)", pointer):
            pointer = re.sub("([0-9]+)", r"*[\1]", match[1])
        elif pointer.startswith("xpointer(") and pointer.endswith(")"):
            pointer = pointer[len("xpointer(") : -1].strip()
        found = self._select(self.get("href"), pointer)
        # A whole document stands for what its domains hold.
        for wrapper in ("Xdmf", "Domain"):
            if found[0].element.tag == wrapper and self.get("href") and not self.get("xpointer"):
                found = [Node(c, n.document) for n in found for c in n.element.children] or found
        return found

    def _select(self, file: str, path: str) -> list["Node"]:
        document = self.document.neighbour(file)
        found = document.select(path)
        if found is None:
            raise self.error(f"the XPath {quote(path)} is not of a supported form")
        if not found:
            raise self.error(f"the reference {quote(path)} leads to nothing")
        return [Node(element, document) for element in found]
