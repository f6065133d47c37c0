"""What a wheel's limited API and compiler cost. It returns rows, which run.py prints and saves."""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
from efficiency import ratio_and_error

CHECKOUT = Path(__file__).parent.parent
_ROUNDS = 5
# The first fit does the imports.
_FIT = """
import sys, time, warnings, bmrf
warnings.simplefilter("ignore")
assert bmrf.__file__.startswith(sys.argv[1])
bmrf.fit(bmrf.Model.ising(0.3).sample((8, 8), rng=1), structure=["x"], draws=8, workers=1)
scene, start = bmrf.example_scene(sys.argv[2]), time.process_time()
bmrf.fit(scene, draws=100, workers=1, rng=1)
print(time.process_time() - start)
"""


def _seconds(folder, name):
    command = [sys.executable, "-c", _FIT, str(folder), name]
    return float(subprocess.check_output(command, cwd=folder))


def wheel_cost():
    """Processor time of whole fits with the wheel for x86-64 Linux, over that of this build"""
    if not (wheels := list(CHECKOUT.glob("dist/*abi3-manylinux*x86_64.whl"))):
        print("wheel_cost is skipped: run `make wheels` first", file=sys.stderr)
        return []
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(max(wheels, key=os.path.getmtime)).extractall(folder)
        for name in ("ising", "habitat"):
            pairs = [[_seconds(f, name) for f in (folder, CHECKOUT)] for _ in range(_ROUNDS)]
            ratio, error = ratio_and_error(np.divide(*np.transpose(pairs)))
            rows.append({"scene": name, "ratio": ratio, "error of its log": error})
    return rows
