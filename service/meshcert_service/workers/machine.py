"""What this machine offers the workers."""

import math
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from meshcert import BackendError
from meshcert.backends.cpu import usable_cores
from meshcert.backends.cuda.driver import require_driver

_COUNT_GPUS = "from meshcert.backends.cuda.driver import device_count; print(device_count())"
_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def gpus() -> list[str]:
    """The value of CUDA_VISIBLE_DEVICES that selects each GPU."""
    count = _gpu_count()
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return visible.replace(" ", "").split(",")[:count] if visible else list(map(str, range(count)))


def _gpu_count() -> int:
    """Counted by a child, so that the server itself never starts CUDA."""
    try:
        require_driver()
        return int(subprocess.check_output([sys.executable, "-c", _COUNT_GPUS], timeout=60))
    except (BackendError, subprocess.SubprocessError, ValueError):
        return 0


def cores() -> int:
    """Those that it may run on, or fewer if a container or systemd limits its time."""
    count = usable_cores()
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            # No limit is written as "max" or as -1.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((group / n).read_text() for n in names).split())
                if quota > 0:
                    count = min(count, math.ceil(quota / period))
    return count


def memory() -> int:
    """In bytes: the machine's, or less if a container or systemd limits it."""
    total: int = psutil.virtual_memory().total
    for group in _groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                total = min(total, int((group / name).read_text()))
    return total


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups and of those above them, in both versions."""
    with suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, place = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                root, own = _CGROUPS / (controllers and controller), Path(place.lstrip("/"))
                yield from (root / group for group in (own, *own.parents))
