"""The compiled kernels. They know offsets, weights, a field and masks, and nothing of priors."""

from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}.dispatch") is None:
    raise ImportError(
        f"the compiled core of bmrf is missing from {Path(__file__).parent}. If bmrf is installed, "
        "this source folder hides it: start Python in another folder. To work in the source "
        "folder, build it with `pip install --editable .`"
    )
