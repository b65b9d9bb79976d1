"""What this machine offers the workers."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil

from meshcert import BackendError
from meshcert.backends.cuda.driver import require_driver

_COUNT_GPUS = "from meshcert.backends.cuda.driver import device_count; print(device_count())"
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory() -> int:
    """In bytes: the machine's, or the container's if that is less."""
    total: int = psutil.virtual_memory().total
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total
