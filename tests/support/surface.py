"""What programs may rely on, a fact a line. `python -m support.surface` prints today's list."""

import argparse
import dataclasses
import enum
import inspect
import re
import tempfile
from importlib import import_module
from pathlib import Path

import meshcert
from meshcert.cli import COMMANDS
from support.serving import serve

PACKAGES = ("client", "elements", "export", "formats", "formats.patch", "pseudo", "quality")
# Of their names, only those that the manual shows are public.
DOCS = Path(__file__).parents[2] / "docs"
MANUAL = " ".join(p.read_text("utf-8") for p in DOCS.rglob("*.md") if p.name != "architecture.md")


def signature(name, function):
    """A position that changes, or an argument that becomes required, loses a line."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, one in enumerate(parameters):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            yield f"{name}({one.kind.description})"
            continue
        yield f"{name}({one.name}{'' if one.default is one.empty else '=...'})"
        if one.kind is not one.KEYWORD_ONLY:
            yield f"{name}({one.name} at {position})"
    required = [p.name for p in parameters if p.default is p.empty and "*" not in str(p)]
    yield f"{name} requires ({', '.join(required)})"


def python(name, value):
    yield name
    if isinstance(value, enum.EnumType):
        yield from (f"{name}.{member.name} = {member.value}" for member in value)
    elif isinstance(value, type) and issubclass(value, Exception):
        yield from (f"{name} is a {base.__name__}" for base in value.__mro__[1:-2])
    elif callable(value):
        yield from signature(name, value)
        if dataclasses.is_dataclass(value):
            yield from (
                f"{name}.{field.name}"
                for field in dataclasses.fields(value)
                if field.name[0] != "_"
            )
        for key in vars(value) if isinstance(value, type) else ():
            if not key.startswith("_"):
                yield f"{name}.{key}"
                if inspect.isroutine(member := getattr(value, key)) and callable(member):
                    yield from signature(f"{name}.{key}", member)


def names():
    for key in meshcert.__all__:
        yield from python(f"meshcert.{key}", getattr(meshcert, key))
    builder = import_module("meshcert.formats.builder").MeshBuilder
    yield f"meshcert.formats.builder.{builder.__name__}"
    for name in PACKAGES:
        module = import_module(f"meshcert.{name}")
        for key in (key for key in module.__all__ if re.search(rf"[`. ]{key}\b[`(,\n]", MANUAL)):
            yield f"meshcert.{name}.{key}"
            if key not in meshcert.__all__:
                yield from python(f"meshcert.{name}.{key}", getattr(module, key))


def flags(command, parser):
    for action in parser._actions:
        for flag in action.option_strings or [action.metavar or action.dest]:
            yield f"{command} {flag}{' (alone)' if action.nargs == 0 else ''}"
            yield from (f"{command} {flag} {choice}" for choice in action.choices or ())


def commands():
    from meshcert_service.main import build_parser

    for name, _, module in COMMANDS:
        import_module(module).add_arguments(parser := argparse.ArgumentParser())
        yield from flags(f"meshcert {name}", parser)
    yield from flags("meshcert-server", build_parser())


def routes(openapi):
    for path, methods in openapi["paths"].items():
        for method, route in methods.items():
            yield (name := f"{method.upper()} {path}")
            for one in route.get("parameters", ()):
                yield f"{name} {one['in']} {one['name']}"
                for choice in one["schema"].get("enum", ()):
                    yield f"{name} {one['in']} {one['name']}={choice}"
            form = route.get("requestBody", {}).get("content", {}).get("multipart/form-data", {})
            yield from (
                f"{name} form {key}" for key in form.get("schema", {}).get("properties", ())
            )


def still_holds(line, found):
    """An argument may become optional."""
    name, _, required = line.partition(" requires ")
    if required:
        now = (
            one.partition(" requires ")[2] for one in found if one.startswith(f"{name} requires")
        )
        return any(set(re.findall(r"\w+", one)) <= set(re.findall(r"\w+", required)) for one in now)
    return line.removesuffix(")") + "=...)" in found


def surface(http):
    return sorted({*names(), *commands(), *routes(http.get("/openapi.json").json())})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, serve(Path(folder)) as server:
        print(*surface(server.client()), sep="\n")
