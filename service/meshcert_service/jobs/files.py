"""The data folder. A folder or a file appears under `jobs` whole or not at all."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Set
from contextlib import suppress
from pathlib import Path

from meshcert_service.workers.downloads import PREFIX


class Files:
    """`jobs` holds a folder for each kept job. Nothing in `scratch` outlives a restart."""

    def __init__(self, data: Path) -> None:
        self.jobs, self.scratch = data / "jobs", data / "scratch"
        self.aside = data / "set-aside"
        for folder in (self.jobs, self.scratch):
            folder.mkdir(mode=0o700, exist_ok=True)

    def ids(self) -> set[str]:
        return _ids(self.jobs)

    def reconcile(self, listed: Set[str]) -> set[str]:
        """Set aside the folders that the table does not list, and fetch back those that it does.

        Returns the ids of all that lie aside.
        """
        for id in (_ids(self.aside) & listed) - self.ids():
            (self.aside / id).rename(self.jobs / id)
        for id in self.ids() - listed:
            # What cannot be moved, as on a full disk, does no harm where it is.
            with suppress(OSError):
                self.aside.mkdir(mode=0o700, exist_ok=True)
                (self.jobs / id).rename(self.aside / id)
        return _ids(self.aside)

    def empty_scratch(self) -> None:
        for id in _ids(self.scratch):
            shutil.rmtree(self.scratch / id, ignore_errors=True)

    def draft(self) -> Path:
        path = self.scratch / new_id()
        path.mkdir()
        return path

    def keep(self, draft: Path) -> Path:
        """Move a folder to `jobs`, safe from a loss of power."""
        for path in (*draft.iterdir(), draft):
            _flush(path)
        kept = draft.rename(self.jobs / draft.name)
        _flush(self.jobs)
        return kept

    def remove(self, folder: Path) -> None:
        """It loses its name first, so that no reader finds a part of it."""
        with suppress(OSError):
            folder = folder.rename(self.scratch / new_id())
        shutil.rmtree(folder, ignore_errors=True)


def new_id() -> str:
    return secrets.token_hex(16)


def _ids(folder: Path) -> set[str]:
    """Only names of the server's own making."""
    names = os.listdir(folder) if folder.exists() else ()
    return {name for name in names if len(name) == 32 and set(name) <= set("0123456789abcdef")}


def publish(draft: Path, folder: Path, durable: bool) -> None:
    # In this order, a download comes before the description that announces it.
    for name in sorted(os.listdir(draft)):
        if durable:
            _flush(draft / name)
        os.replace(draft / name, folder / name)
    if durable:
        _flush(folder)
    draft.rmdir()


def share(source: Path, target: Path, names: Iterable[str] | None = None) -> bool:
    """Give `target` the files of `source` that it lacks. False if `source` went meanwhile."""
    added = []
    with suppress(FileNotFoundError):
        for name in sorted(set(names or os.listdir(source)) - set(os.listdir(target))):
            try:
                os.link(source / name, target / name)
            except OSError:
                shutil.copyfile(source / name, target / name)
            added.append(target / name)
        if source.exists():
            return True
    for path in added:
        path.unlink()
    return False


def size(folder: Path) -> int:
    total = 0
    for path in folder.iterdir():
        with suppress(FileNotFoundError):
            total += path.stat().st_size
    return total


def derived(folder: Path) -> list[Path]:
    """The files that can be made again from the others."""
    return list(folder.glob(f"{PREFIX}*"))


def _flush(path: Path) -> None:
    windows = sys.platform == "win32"
    if not (windows and path.is_dir()):
        descriptor = os.open(path, os.O_RDWR if windows else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
