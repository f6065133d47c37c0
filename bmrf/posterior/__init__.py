"""What a fit has learned, in numbers. The words and pictures are in `bmrf.report`."""

from typing import TYPE_CHECKING, Any

__all__ = ["Posterior"]

if TYPE_CHECKING:
    from bmrf.posterior.posterior import Posterior
else:
    # At its first use, so that the stopping rule can have the diagnostics without the rest.
    def __getattr__(name: str) -> Any:
        if name != "Posterior":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from bmrf.posterior.posterior import Posterior

        return Posterior
