"""Flags: those that the fields of an options class declare, and those that commands share."""

import argparse
import os
from dataclasses import fields
from pathlib import Path
from types import NoneType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, get_args, get_origin

from meshcert.options import Options, Where

if TYPE_CHECKING:
    from meshcert.client import Client

Flags: TypeAlias = argparse._ActionsContainer


def add_options(parser: argparse.ArgumentParser, title: str, options: type[Options]) -> Flags:
    """A flag for each field. Its value is stored under the field's name, and only if given."""
    group = parser.add_argument_group(title, argument_default=argparse.SUPPRESS)
    for field in fields(options):
        settings = {"dest": field.name, **field.metadata}
        del settings["clean"]
        flag = settings.pop("flag", f"--{field.name.replace('_', '-')}")
        inner = [hint for hint in get_args(field.type) if hint is not NoneType] or [field.type]
        if field.type is bool:
            settings["action"] = "store_false" if field.default else "store_true"
            if field.default:
                flag, settings["help"] = f"--no-{flag[2:]}", f"do not {settings['help']}"
        elif get_origin(field.type) is not tuple:
            listed = get_origin(field.type) is Literal
            settings |= {"choices": inner} if listed else {"type": inner[0]}
            settings["help"] += f"; default: {field.default}" if field.default else ""
        elif settings.pop("commas", True):
            settings |= {"action": "extend", "type": _ids if inner[0] is int else _words}
            settings["help"] += "; repeat it, or put commas between"
        else:
            settings |= {"action": "append", "help": f"{settings['help']}; repeat it for more"}
        group.add_argument(flag, **settings)
    return group


def add_output(flags: Flags, help: str, *, required: bool = False) -> None:
    flags.add_argument("-o", "--output", type=Path, required=required, metavar="OUT", help=help)


def add_where(parser: argparse.ArgumentParser) -> Flags:
    """Returns the group of --server, whose flags exclude each other."""
    remote = add_options(parser, "where it runs", Where).add_mutually_exclusive_group()
    remote.add_argument(
        "--server", default=None, metavar="URL", help="have a meshcert-server do the work"
    )
    return remote


def connect(url: str) -> "Client":
    """The client for --server."""
    from meshcert.client import Client

    return Client(url, token=os.environ.get("MESHCERT_TOKEN"))


def arguments(*chosen: Options) -> dict[str, Any]:
    """The keyword arguments that stand for these options."""
    return {name: value for options in chosen for name, value in vars(options).items()}


def _words(text: str) -> list[str]:
    return text.split(",")


def _ids(text: str) -> list[int]:
    try:
        return [int(word) for word in _words(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected ids such as 7,12, found {text!r}") from None
