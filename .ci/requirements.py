"""Print the requirements of one of the package's extras, a line each.

With ``--lowest``, add the package's own, and pin each at its lower bound.
"""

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


def lowest(extra):
    for requirement in [*PROJECT["project"]["dependencies"], *requirements(extra)]:
        yield requirement.replace(">=", "==")


print(*(lowest if "--lowest" in sys.argv[2:] else requirements)(sys.argv[1]), sep="\n")
