"""Build step: write the safe step's source, with its generated parts, to the path given."""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "src"))

from meshcert.motion.source import host_source

Path(sys.argv[1]).write_text(host_source(), encoding="utf-8")
