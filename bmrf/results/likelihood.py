"""The result of maximum likelihood."""

from __future__ import annotations

import textwrap
from functools import cached_property

from bmrf._base.types import PathLike
from bmrf.model.model import Model
from bmrf.results.estimate import Estimate, NormalSample
from bmrf.results.result import Result


class LikelihoodFit(Result):
    """What `fit_likelihood` returns. It answers the questions that a `Posterior` does.

    Its simulations and predictions take the estimate as the truth, so they leave out the doubt
    about it. Its intervals are from a normal law about the estimate, given the structure.

    Attributes
    ----------
    model : Model
        The estimate. If the scene standardises its covariates, β of ``x`` holds at their means.
    kappa : dict
        Each covariate's κ, per unit of that covariate. It is NaN if the data cannot show it.
    scales : dict
        Those of ``level_sd``, ``trend_sd`` and ``trend_length`` that the model has. ``trend_sd`` is
        0 if a trend is less probable than none, and its length then means nothing.
    trend_probability : float or None
        With ``trend=True``, Laplace's approximation to that which `fit` would give.
    table : DataFrame
        A row for β of each type, by its label, and for each ``kappa[NAME]``. The columns are the
        ``estimate``, its standard error ``se`` given the structure, and ``mcse``, by which another
        seed would change it.
    converged : bool
        Whether the maximum was found, and scenes simulated from coin tosses bear it out.
    structure : str
        The types, with a bar between groups that share no value. It serves as ``structure=``.
    sweeps : int
        How many a simulation needs from coin tosses. Give it to `Model.sample` too.
    remarks : tuple of str
        Why it has not converged, or has fewer types than the score tests chose.

    Examples
    --------
    >>> estimate = bmrf.fit_likelihood(bmrf.example_scene("habitat"), "x | xx x/x", rng=1)
    >>> list(estimate.table.index)
    ['x', 'xx', 'x/x', 'kappa[altitude]', 'kappa[woodland]']
    >>> estimate.simulate(3, conditional=True, rng=1).shape
    (3, 50, 60)
    """

    def __init__(self, estimate: Estimate) -> None:
        self._estimate, law = estimate, estimate.law
        self.table = estimate.table()
        self.model = Model(dict(zip(law.structure.terms, law.beta.tolist(), strict=True)))
        kappa = self.table["estimate"].iloc[len(law.beta) :].tolist()
        self.kappa = dict(zip(estimate.problem.scenes.design.names, kappa, strict=True))
        self.scales, self.trend_probability = estimate.scales, estimate.trend_probability
        self.converged, self.remarks = estimate.converged, estimate.remarks
        self.structure, self.sweeps = str(estimate.partition), estimate.sweeps

    @cached_property
    def _sample(self) -> NormalSample:
        return NormalSample(self._estimate)

    def save(self, path: PathLike) -> None:
        """Write a folder that `load` opens."""
        from bmrf.runs.estimates import save_estimate

        save_estimate(self._estimate, path)

    def __reduce__(self) -> tuple[type[LikelihoodFit], tuple[Estimate]]:
        return LikelihoodFit, (self._estimate,)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        lines = [f"Maximum likelihood: {verdict}. A simulation takes {self.sweeps:,} sweeps."]
        lines += [textwrap.fill(remark, 88) for remark in self.remarks]
        table = self.table.to_string(float_format="{:.4g}".format, na_rep="unknown")
        scales = [f"{name} {value:.3g}" for name, value in self.scales.items()]
        if self.trend_probability is not None:
            scales.append(f"probability of a trend {self.trend_probability:.2f}")
        return "\n".join([*lines, "", table, *(["", ", ".join(scales)] if scales else [])])
