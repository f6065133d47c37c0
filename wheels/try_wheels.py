"""Install each wheel that can run here, and use it: python wheels/try_wheels.py [TARGET ...]

Each gets the README's example, the tests of the core, and `test_runs.py`.
"""

import runpy
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

from targets import CHECKOUT, PYTHON, chosen, needed, run

import bmrf

# Wine's own C library lacks a function that NumPy calls, so Python's copy is used.
WINE = {"WINEDEBUG": "-all", "WINEDLLOVERRIDES": "ucrtbase=n"}


def install(target):
    """Into the target's own Python, by this one's pip, which can only unpack binary wheels."""
    python = target.python()
    site = python / ("Lib" if target.is_windows else f"lib/python{PYTHON}") / "site-packages"
    # Pip reads dependencies' conditions as this system would.
    extras = ["colorama", "tzdata"] if target.is_windows else []
    tags = {target.tag, target.tag.replace("manylinux2014", "manylinux_2_28")}
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--upgrade", "--target", site]
    options = ["--python-version", PYTHON, "--only-binary", ":all:"]
    run(
        *pip,
        *options,
        *(f"--platform={t}" for t in tags),
        f"{target.wheel()}[plot]",
        "pytest",
        *extras,
    )


def interpreter(target, folder):
    """A command that starts the target's Python, and the variables that it needs."""
    python = target.python() / ("python.exe" if target.is_windows else f"bin/python{PYTHON}")
    if not target.runner:
        return [python], {}
    runner = [needed(target.runner[0]), *target.runner[1:]]
    if target.is_windows:
        # Wine's folder links to /. In the checkout, setuptools would search all that for packages.
        wine = WINE | {"WINEPREFIX": str(folder / "wine")}
        run(*runner, "winecfg", "-v", "win10", env=wine | {"WINEDLLOVERRIDES": ""})
        return [*runner, python], wine
    # Workers are started as sys.executable, which this kernel could not run without the emulator.
    script = python.with_name("emulated")
    script.write_text(f'#!/bin/sh\nexec {" ".join(runner)} -0 "$0" "{python}" "$@"\n')
    script.chmod(0o755)
    return [script], {}


def use(target, folder):
    """In a folder outside the checkout, so that only the wheel can be imported."""
    readme = runpy.run_path(str(CHECKOUT / ".ci" / "test_install.py"))["readme_example"]()
    (folder / "readme.py").write_text(readme, encoding="utf-8")
    shutil.copytree(CHECKOUT / "tests", folder / "tests")
    for path in (CHECKOUT / "pyproject.toml", CHECKOUT / "wheels" / "test_runs.py"):
        shutil.copy(path, folder)
    saved = bmrf.fit(
        bmrf.example_scene("habitat"), draws=20, rng=1, store=folder / "saved-on-linux"
    )
    saved.trace.to_json(folder / "trace.json", double_precision=15)

    python, variables = interpreter(target, folder)
    variables = variables | {"MPLBACKEND": "Agg", "PYTHONPATH": "", "PYTHONNOUSERSITE": "1"}
    run(*python, "readme.py", cwd=folder, env=variables)
    run(*python, "-m", "pytest", "-q", "tests/core", "test_runs.py", cwd=folder, env=variables)


def main():
    warnings.simplefilter("ignore", bmrf.ConvergenceWarning)
    for target in chosen():
        if target.runner is None:
            print(f"{target.wheel().name}: compiled only; nothing here can run it", flush=True)
            continue
        install(target)
        with tempfile.TemporaryDirectory() as name:
            use(target, Path(name))
        print(f"{target.wheel().name}: passed", flush=True)


if __name__ == "__main__":
    main()
