"""Build a wheel for each target into dist/, with Zig: python wheels/build_wheels.py [TARGET ...]

setup.py does the work, from the sdist, so the sources and flags are those of any other build.
"""

import os
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from targets import CHECKOUT, DIST, PYTHON, chosen, run

MODULE = sys.executable, "-m"


def toolchain(target):
    """Setuptools' variables for a build of the limited API against the target's Python."""
    python = target.python()
    compiler = f"{sys.executable} -m ziglang cc -target {target.triple}"
    headers, linking = python / "include" / f"python{PYTHON}", ""
    if target.is_windows:
        headers, linking = python / "include", python / "libs" / "python3.lib"
    elif "macos" in target.triple:
        linking = "-Wl,-undefined,dynamic_lookup"
    version = "0x{:02X}{:02X}0000".format(*map(int, PYTHON.split(".")))
    return {
        "CC": compiler,
        "LDSHARED": f"{compiler} -shared -s {linking}",
        # The core asks for the unrolling that it wants. Clang's own slows the counts of a bank.
        "CFLAGS": f"-I{headers} -DNDEBUG -DPy_LIMITED_API={version} -fno-unroll-loops",
        "SETUPTOOLS_EXT_SUFFIX": ".pyd" if target.is_windows else ".abi3.so",
    }


def build(target, sdist, variables):
    with tempfile.TemporaryDirectory() as name:
        folder, pip = Path(name), [*MODULE, "pip", "wheel", "--quiet", "--no-cache-dir"]
        run(*pip, "--no-deps", "--no-build-isolation", "-w", folder, sdist, env=variables)
        tags = ["--python-tag", "cp" + PYTHON.replace(".", ""), "--abi-tag", "abi3"]
        [wheel] = folder.glob("*.whl")
        run(*MODULE, "wheel", "tags", "--remove", *tags, "--platform-tag", target.tag, wheel)
        [wheel] = folder.glob("*.whl")
        run(*MODULE, "abi3audit", "--strict", wheel)
        shutil.copy(wheel, DIST)


def main():
    # One Python is fetched at a time, as they share a cache.
    toolchains = {target: toolchain(target) for target in chosen()}
    run(*MODULE, "build", "--quiet", "--sdist", "--no-isolation", "--outdir", DIST, CHECKOUT)
    sdist = max(DIST.glob("bmrf-*.tar.gz"), key=os.path.getmtime)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(lambda target: build(target, sdist, toolchains[target]), toolchains))


if __name__ == "__main__":
    main()
