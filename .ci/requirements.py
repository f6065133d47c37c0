"""Print the requirements of one of the package's extras, a line each."""

import sys
import tomllib
from pathlib import Path

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))


def requirements(extra):
    for requirement in PROJECT["project"]["optional-dependencies"][extra]:
        if requirement.startswith("bmrf["):
            for inner in requirement.removeprefix("bmrf[").removesuffix("]").split(","):
                yield from requirements(inner)
        else:
            yield requirement


print(*requirements(sys.argv[1]), sep="\n")
