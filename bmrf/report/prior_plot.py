"""The one picture that needs no fit. Naming it does not import matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bmrf.model.prior import Prior

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_expected_neighbours(prior: Prior | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw the expected number of neighbours against η, to help in choosing a prior.

    Examples
    --------
    >>> bmrf.plot_expected_neighbours(bmrf.Prior(max_range=3)).get_ylabel()
    'expected number of neighbours'
    """
    from bmrf.report.plots.parameters import expected_neighbours_plot

    if prior is not None and not isinstance(prior, Prior):
        raise TypeError(f"prior must be a bmrf.Prior, not {prior!r}")
    return expected_neighbours_plot(prior or Prior(), None, ax)
