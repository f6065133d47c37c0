"""Install bmrf as users do, into clean environments outside the checkout, and use it there.

The wheel and the sdist are built from the working tree; the git install takes the last commit.
"""

import doctest
import os
import re
import subprocess
import sys
import tempfile
import textwrap
import venv
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent
ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if name != "PYTHONPATH"},
    "MPLBACKEND": "Agg",
    "PIP_DISABLE_PIP_VERSION_CHECK": "1",
}

WITHOUT_EXTRAS = """
import importlib.util, pathlib, sys
import bmrf

package = pathlib.Path(bmrf.__file__).parent
assert package.is_relative_to(sys.prefix), f"bmrf comes from {package}"
assert not importlib.util.find_spec("matplotlib"), "an extra is installed"
assert (package / "py.typed").exists(), "py.typed is missing"
extensions = list(package.rglob("*.so"))
assert extensions, "no extension was found"
for path in extensions:
    # A module compiled from Python has its types in that source.
    typed = [path.with_name(path.name.split(".")[0] + suffix) for suffix in (".pyi", ".py")]
    assert any(map(pathlib.Path.exists, typed)), f"{path.name} has neither a stub nor its source"

posterior = bmrf.fit(bmrf.example_scene("ising"), rng=1, store="run")
assert posterior.structures().index[0] == "empty x xx x/x", posterior.summary()
assert bmrf.load("run") == posterior
try:
    posterior.plot.neighbourhood()
except ImportError as error:
    assert "bmrf[plot]" in str(error), error
else:
    raise AssertionError("a picture was drawn without matplotlib")
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{done.stdout}{done.stderr}\nfailed: {' '.join(map(str, command))}")


def readme_example():
    """The README's first block of Python."""
    text = (CHECKOUT / "README.rst").read_text(encoding="utf-8")
    block = re.search(r"^\.\. code(?:-block)?:: (?:python|pycon)\n((?:\n| +.*\n)+)", text, re.M)
    if block is None:
        sys.exit("README.rst has no '.. code-block:: python' to run")
    code = textwrap.dedent(block[1])
    return doctest.script_from_examples(code) if ">>>" in code else code


def use(source, folder, example):
    venv.create(folder / "env", with_pip=True)
    python, command = folder / "env/bin/python", folder / "env/bin/bmrf"
    (folder / "plain.py").write_text(WITHOUT_EXTRAS, encoding="utf-8")
    (folder / "readme.py").write_text(example, encoding="utf-8")

    run(python, "-m", "pip", "install", source, cwd=folder)
    run(python, "plain.py", cwd=folder)
    run(command, "summary", "run", cwd=folder)
    # The example may draw. This is the plot extra, without compiling the core again.
    run(python, "-m", "pip", "install", "matplotlib", cwd=folder)
    run(python, "readme.py", cwd=folder)


def main():
    example = readme_example()
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        # This builds the wheel from the sdist, and so leaves no build folder in the checkout.
        run(sys.executable, "-m", "build", "--outdir", root, CHECKOUT, cwd=root)
        sources = {
            "wheel": next(root.glob("*.whl")),
            "sdist": next(root.glob("*.tar.gz")),
            "git": f"git+{CHECKOUT.as_uri()}",
        }
        for kind, source in sources.items():
            use(source, root / kind, example)
            print(f"{kind}: installed; a plain fit and the README's example ran", flush=True)


if __name__ == "__main__":
    main()
