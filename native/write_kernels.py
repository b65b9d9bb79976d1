"""Build step: write_kernels.py MODULE PATH writes that module's kernel source to the path."""

import sys
from importlib import import_module
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "src"))

module, path = sys.argv[1:]
Path(path).write_text(import_module(module).host_source(), encoding="utf-8")
