"""The CPU time and the peak memory of a whole command, with its start-up."""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

# A child starts with its parent's peak memory, so a small program starts it and reports on it.
_METER = """
import os, subprocess, sys
_, status, used = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(used.ru_utime, used.ru_stime, used.ru_maxrss)
sys.exit(status != 0)
"""
_MEMORY_UNIT = 1 if sys.platform == "darwin" else 1024  # in bytes


class Usage(NamedTuple):
    """`seconds` includes the `system_seconds`. A megabyte is a million bytes."""

    seconds: float
    system_seconds: float
    megabytes: float


def measure(command: Sequence[str | Path]) -> Usage:
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed program has its bytecode
    meter = [sys.executable, "-c", _METER, *command]
    printed = subprocess.run(meter, stdout=subprocess.PIPE, check=True, env=environment).stdout
    user, system, memory = map(float, printed.split())
    return Usage(user + system, system, memory * _MEMORY_UNIT / 1e6)
