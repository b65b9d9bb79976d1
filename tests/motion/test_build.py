import subprocess
import sys


def test_the_kernel_source_is_written_with_numpy_alone():
    """pip builds in an environment that holds nothing else."""
    code = """
import sys, numpy
before = set(sys.modules)
from meshcert.motion.source import host_source
host_source()
print(*{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert set(loaded) - {"numpy"} == {"meshcert"}
