"""What a wheel's limited API and compiler cost. It returns rows, which run.py prints and saves."""

import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from efficiency import ratio_and_error

CHECKOUT = Path(__file__).parent.parent
_ROUNDS = 3
# Both run at once on one core, so a busy spell hurts them alike. The first fit does the imports.
_FIT = """
import os, sys, time, warnings
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import bmrf
warnings.simplefilter("ignore")
assert bmrf.__file__.startswith(sys.argv[1])
bmrf.fit(bmrf.Model.ising(0.3).sample((8, 8), rng=1), structure=["x"], draws=8, workers=1)
scene, start = bmrf.example_scene(sys.argv[2]), time.process_time()
bmrf.fit(scene, draws=100, workers=1, rng=1)
print(time.process_time() - start)
"""


def _ratio(wheel, name):
    commands = {f: [sys.executable, "-c", _FIT, str(f), name] for f in (wheel, CHECKOUT)}
    fits = [subprocess.Popen(c, cwd=f, stdout=subprocess.PIPE) for f, c in commands.items()]
    first, second = (float(fit.communicate()[0]) for fit in fits)
    return first / second


def wheel_cost():
    """Processor time of whole fits with the wheel for x86-64 Linux, over that of this build"""
    if not (wheels := list(CHECKOUT.glob("dist/*abi3-manylinux*x86_64.whl"))):
        print("wheel_cost is skipped: run `make wheels` first", file=sys.stderr)
        return []
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(max(wheels, key=os.path.getmtime)).extractall(folder)
        for name in ("ising", "habitat"):
            ratio, error = ratio_and_error([_ratio(folder, name) for _ in range(_ROUNDS)])
            rows.append({"scene": name, "ratio": ratio, "error of its log": error})
    return rows
