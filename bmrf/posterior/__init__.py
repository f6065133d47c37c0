"""What a fit has learned: tables, diagnostics, checks and pictures."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bmrf.posterior.posterior import Posterior
from bmrf.prior import Prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Posterior", "plot_expected_neighbours"]


def plot_expected_neighbours(prior: Prior | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the expected number of neighbours against η, to help in choosing a prior.

    Examples
    --------
    >>> bmrf.plot_expected_neighbours(bmrf.Prior(max_range=3)).get_ylabel()
    'expected number of neighbours'
    """
    from bmrf.posterior.plots.parameters import expected_neighbours_plot

    if prior is not None and not isinstance(prior, Prior):
        raise TypeError(f"prior must be a bmrf.Prior, not {prior!r}")
    return expected_neighbours_plot(prior or Prior(), None, ax)
