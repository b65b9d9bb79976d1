"""Carries out a Dockerfile without an engine: each stage is a folder, and its commands run here."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from string import Template

ROOT = Path(__file__).resolve().parents[2]
# The folders that the Dockerfile makes. Any other absolute path is an error, not this machine's.
_OWN_FOLDER = re.compile(r"(?<![\w/.])/(?=(?:src|wheels|data|cache|opt/meshcert)\b)")
_OTHER_FOLDER = re.compile(r"(?:^|[\s=])/")
# What pip needs to find its index.
_INHERITED = re.compile(r"PIP_|SSL_CERT|REQUESTS_CA|CURL_CA|https?_proxy|OPENBLAS_", re.IGNORECASE)
# They would change this machine's accounts, or need root.
_NOT_RUN = ("useradd", "chown")


def read_stages():
    """Stage name to its parent and its (keyword, text) instructions."""
    text = (ROOT / "docker" / "Dockerfile").read_text().replace("\\\n", " ")
    stages = {}
    for keyword, rest in re.findall(r"^([A-Z]+) +(.*)", text, re.MULTILINE):
        if keyword == "FROM":
            parent, _, name = rest.split()
            stages[name] = parent, (instructions := [])
        else:
            instructions.append((keyword, rest))
    return stages


def copy_context(target):
    """What .dockerignore lets through: the last pattern that matches decides."""
    lines = (ROOT / ".dockerignore").read_text().splitlines()
    patterns = [line for line in lines if line and not line.startswith("#")]

    def is_ignored(path):
        ignored = False
        for pattern in patterns:
            if any(fnmatch(str(p), pattern.lstrip("!")) for p in (path, *path.parents[:-1])):
                ignored = not pattern.startswith("!")
        return ignored

    def ignore(folder, names):
        return [name for name in names if is_ignored(Path(folder, name).relative_to(ROOT))]

    shutil.copytree(ROOT, target, ignore=ignore, dirs_exist_ok=True)


@dataclass
class Image:
    """A file system under `root`, and the settings that the instructions so far have made."""

    root: Path
    variables: dict = field(default_factory=dict)
    arguments: dict = field(default_factory=dict)
    settings: dict = field(default_factory=dict)

    def __post_init__(self):
        tools = self.root / "usr" / "bin"
        tools.mkdir(parents=True)
        python = shlex.quote(sys.executable)
        scripts = {"python": f'exec {python} "$@"', "pip": f'exec {python} -m pip "$@"'}
        for name, line in (scripts | dict.fromkeys(_NOT_RUN, ":")).items():
            (tools / name).write_text(f"#!/bin/sh\n{line}\n")
            (tools / name).chmod(0o755)
        inherited = {k: v for k, v in os.environ.items() if _INHERITED.match(k)}
        path = f"{tools}:{os.defpath}"
        self.variables = inherited | {"PATH": path, "HOME": str(Path.home())} | self.variables

    @property
    def workdir(self):
        return Path(self.settings.get("WORKDIR", self.root))

    @property
    def command(self):
        return json.loads(self.settings["CMD"])

    @property
    def health_check(self):
        return json.loads(self.settings["HEALTHCHECK"].partition("CMD")[2])

    def carry_out(self, instructions, earlier=None, **variables):
        """`earlier` maps stage names to images; `variables` are for RUN alone."""
        for keyword, given in instructions:
            assert not _OTHER_FOLDER.search(_OWN_FOLDER.sub("", given)), given
            text = _OWN_FOLDER.sub(f"{self.root}/", given)
            if keyword == "RUN":
                self.run(["sh", "-c", text], **self.arguments, **variables)
            elif keyword in ("ENV", "ARG"):
                words = shlex.split(Template(text).substitute(self.variables))
                into = self.variables if keyword == "ENV" else self.arguments
                into.update(word.split("=", 1) for word in words)
            elif (keyword, given) == ("COPY", ". ."):
                copy_context(self.workdir)
            elif keyword == "COPY":
                stage, source, target = given.removeprefix("--from=").split()
                shutil.copytree(earlier[stage].root / source[1:], self.root / target[1:])
            else:
                assert keyword in ("WORKDIR", "VOLUME", "EXPOSE", "HEALTHCHECK", "CMD", "USER")
                self.settings[keyword] = text
                self.workdir.mkdir(exist_ok=True)

    def run(self, command, status=0, **variables):
        done = subprocess.run(
            command,
            cwd=self.workdir,
            env=self.variables | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=400,
        )
        assert done.returncode == status, done.stdout
        return done.stdout
