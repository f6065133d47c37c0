"""Opening a fit that was saved."""

from __future__ import annotations

from bmrf._base.types import PathLike
from bmrf.results.likelihood import LikelihoodFit
from bmrf.results.posterior import Posterior
from bmrf.runs.estimates import holds_estimate, load_estimate
from bmrf.runs.store import load_run


def load(path: PathLike) -> Posterior | LikelihoodFit:
    """Open a folder that was written by ``fit(store=...)``, or by the ``save`` of either fit.

    A run may be finished, killed, or still going. Nothing in the folder is executed.

    Parameters
    ----------
    path : path
        The run's folder.

    Raises
    ------
    ValueError
        If a file is damaged or missing, or in a format newer than this version reads.

    Examples
    --------
    >>> import tempfile
    >>> cells = bmrf.Model.ising(0.4).sample((24, 24), rng=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     posterior = bmrf.fit(cells, structure=["x"], draws=20, rng=1, store=folder)
    ...     bmrf.load(folder).trace.equals(posterior.trace)
    True
    """
    if holds_estimate(path):
        return LikelihoodFit(load_estimate(path))
    return Posterior(load_run(path))
