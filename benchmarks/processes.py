"""What a command costs as a whole process, start-up included."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

# A child's peak memory starts from its parent's, so a small process stands in between.
_METER = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
mebibytes = peak / 2 ** (20 if sys.platform == "darwin" else 10)
print(json.dumps([time.perf_counter() - start, mebibytes]))
"""


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


def cost(folder: Path, *arguments: object, **environment: str) -> Cost:
    """Run a command in `folder`."""
    program = [sys.executable, "-m", "radiopipe", *map(str, arguments)]
    command = [sys.executable, "-c", _METER, *program]
    output = subprocess.check_output(command, cwd=folder, env=os.environ | environment)
    return Cost(*json.loads(output))
