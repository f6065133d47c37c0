"""The result of maximum likelihood."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bmrf._base.checks import RngLike
from bmrf.estimate.attempts import Attempt
from bmrf.model.model import Model
from bmrf.questions.checking import warn_of_no_power
from bmrf.questions.sources import Sources
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes


class LikelihoodFit:
    """What `fit_likelihood` returns. It prints as a summary.

    Its simulations and predictions take the estimate as the truth, so they leave out the doubt
    about it that those of a `Posterior` include. For several scenes they come in dictionaries.

    Attributes
    ----------
    model : Model
        The estimate. If the scene standardises its covariates, β of ``x`` holds at their means.
    kappa : dict
        Each covariate's κ, per unit of that covariate.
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

    def __init__(
        self, scenes: Scenes, reach: int, attempt: Attempt, converged: bool, remarks: Sequence[str]
    ) -> None:
        summit, scaling = attempt.summit, scenes.scaling
        self._scenes, self._reach = scenes, reach
        self._law = law = attempt.coordinates.law_at(summit.position)
        self.model = Model(dict(zip(law.structure.terms, law.beta.tolist(), strict=True)))
        self.kappa = dict(zip(scaling.names, (law.kappa / scaling.scale).tolist(), strict=True))
        self.converged, self.remarks = converged, tuple(remarks)
        self.structure, self.sweeps = str(attempt.partition), attempt.sweeps

        of_kappa, of_beta = np.split(attempt.coordinates.design, [len(self.kappa)])
        rows = np.vstack([of_beta, of_kappa / scaling.scale[:, None]])
        se, mcse = (np.sqrt(np.diag(rows @ c @ rows.T)) for c in (summit.covariance, summit.noise))
        self.table = pd.DataFrame(
            {"estimate": [*self.model.beta.values(), *self.kappa.values()], "se": se, "mcse": mcse},
            pd.Index([*self.model.beta, *(f"kappa[{n}]" for n in self.kappa)], name="parameter"),
        )

    def _sources(self) -> Sources:
        tori = self._scenes.tori(self._reach)
        return Sources.of(self._scenes, tori, [self._law], self._reach, self.sweeps)

    def simulate(
        self,
        n: int,
        *,
        scene: Scene | Any = None,
        conditional: bool = False,
        sweeps: int | None = None,
        rng: RngLike = None,
    ) -> Any:
        """Draw `n` independent scenes, as `Posterior.simulate` does.

        By default each gets the `sweeps` that the fit's own check had.
        """
        return self._sources().with_options(scene, sweeps).simulate(n, conditional, rng)

    def predict(
        self,
        scene: Scene | Any = None,
        *,
        n: int | None = None,
        sweeps: int | None = None,
        rng: RngLike = 0,
    ) -> Any:
        """P(1) in each unobserved cell of the fitted scene or another, as in `Posterior.predict`.

        `n` is the number of stretches of a Gibbs run to average over.
        """
        return self._sources().with_options(scene, sweeps).predict(n, rng)

    def check(
        self, *, n: int = 200, sweeps: int | None = None, rng: RngLike = None
    ) -> pd.DataFrame:
        """Compare the observed cells with `n` simulated scenes, as in `Posterior.check`."""
        return warn_of_no_power(self._sources().with_options(None, sweeps).check(n, rng))

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        lines = [f"Maximum likelihood: {verdict}. A simulation takes {self.sweeps:,} sweeps."]
        lines += [textwrap.fill(remark, 88) for remark in self.remarks]
        return "\n".join([*lines, "", self.table.to_string(float_format="{:.4g}".format)])
