"""What is installed, and which kernel runs."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata

from bmrf import __version__
from bmrf._core import dispatch

__all__ = ["show_config"]


def show_config() -> None:
    """Print the versions, the kernel in use and the kernels that this processor can run.

    The fastest kernel is used unless the environment variable ``BMRF_KERNEL`` names another:
    ``portable``, ``avx2`` or ``avx512``. All give the same results.

    Examples
    --------
    >>> import bmrf
    >>> bmrf.show_config()  # doctest: +ELLIPSIS
    bmrf ...
    kernels available ...portable
    """
    lines = {"bmrf": __version__} | {name: _version(name) for name in ("numpy", "scipy", "pandas")}
    lines["python"] = platform.python_version()
    lines["platform"] = f"{platform.system()} {platform.machine()}"
    lines["kernel in use"] = dispatch.active()
    lines["kernels available"] = ", ".join(dispatch.available())
    for name, value in lines.items():
        print(f"{name:<19}{value}")


def _version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


@contextmanager
def _use_kernel(name: str) -> Iterator[None]:
    """Switch the whole process to one kernel for a while."""
    before = dispatch.active()
    dispatch.select(name)
    try:
        yield
    finally:
        dispatch.select(before)
