"""Scores on held-out cells: of one model beside a regression, or of several beside each other."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bmrf._base.checks import RngLike
from bmrf.fitting.folds import Candidate, Folds
from bmrf.fitting.scores import ranking, scores
from bmrf.scene.scene import Scene


def cross_validate(
    scene: Scene | Any, *, folds: int = 5, block: int = 1, rng: RngLike = None, **fit_arguments: Any
) -> pd.DataFrame:
    """Score predictions of held-out cells, beside those of a logistic regression.

    The scene is cut into squares, which are dealt at random into folds. Each fold in turn is made
    unobserved, and predicted by a fit of the rest.

    Parameters
    ----------
    scene : Scene, array_like, list or dict
        As for `fit`. Each fold takes squares from all the scenes. Only cells whose values are known
        are held out; evidence on the others goes to the fits, and not to the regression. A held-out
        value is unknown to the next date too. Of a cell with visits, what is predicted is whether
        any of them had a detection, and the regression is an occupancy model.
    folds : int
        How many fits to make.
    block : int
        The side of a square, in cells. With 1, the scores are for filling scattered gaps; make it
        as large as the gaps that you mean to fill.
    rng : optional
        What `numpy.random.default_rng` takes. One seed gives one answer on any number of workers.
    **fit_arguments
        As for `fit`. The folds run in parallel, as `workers` or `executor` allow. Each is kept in
        a folder of its own inside `store`, and has the whole of any `time_limit`. The regression
        has the same `terms` and `offset`, and the shifts of ``own_levels=True``. It has no learned
        levels and no `trend`, which the fits have for their held-out cells too.

    Returns
    -------
    DataFrame
        The rows ``mrf`` and ``independent``, with ``log_score`` (the mean log probability of the
        held-out values: higher is better), ``brier`` (the mean squared error: lower is better),
        ``auc``, and ``gain``, the log score less that of ``independent``. Each has a standard
        error, as in ``log_score_se``, that allows for the dependence between near cells.
        Each model has a regression of its own, so to choose between models use `compare`.

    Warns
    -----
    ConvergenceWarning
        If the fit of some fold should not be trusted.

    Examples
    --------
    >>> cells = bmrf.Model.ising(0.7).sample((24, 24), rng=1)
    >>> quick = {"structure": ["x", ("xx", "x/x")], "chains": 1, "draws": 20, "workers": 1}
    >>> bmrf.cross_validate(cells, folds=2, rng=1, **quick)["log_score"].idxmax()
    'mrf'
    """
    model = Candidate(scene, fit_arguments)
    dealt = Folds(model.scenes, folds, block, rng)
    chances = dict(zip(("mrf", "independent"), dealt.chances(model, True), strict=True))
    return scores(chances, "independent", dealt.ones, dealt.fold, dealt.layout)


def compare(
    scene: Scene | Any,
    models: Mapping[Any, Mapping[str, Any]],
    *,
    folds: int = 5,
    block: int = 1,
    rng: RngLike = None,
    **fit_arguments: Any,
) -> pd.DataFrame:
    """Rank models by how well they predict the same held-out cells (:doc:`comparing`).

    Parameters
    ----------
    scene, folds, block, rng
        As for `cross_validate`.
    models : mapping
        From a name to arguments of `fit`, such as ``{"curved": {"terms": "poly(depth, 2)"}}``.
    **fit_arguments
        Those that all the models share, unless one has its own. Each model is kept in a numbered
        folder inside `store`.

    Returns
    -------
    DataFrame
        A row for each model, best first, with ``log_score``, its ``difference`` from the best, and
        ``difference_se``. A difference of under twice that may be chance.

    Warns
    -----
    ConvergenceWarning
        If the fit of some fold should not be trusted.

    Examples
    --------
    >>> cells = bmrf.Model.ising(0.7).sample((24, 24), rng=1)
    >>> models = {"alone": {"structure": ["x"]}, "pairs": {"structure": ["x", ("xx", "x/x")]}}
    >>> list(bmrf.compare(cells, models, folds=2, rng=1, chains=1, draws=20, workers=1).index)
    ['pairs', 'alone']
    """
    if not isinstance(models, Mapping) or not all(isinstance(m, Mapping) for m in models.values()):
        raise TypeError(
            "models must map each name to a dictionary of arguments of fit, as in "
            "{'plain': {}, 'with a trend': {'trend': True}}"
        )
    if len(models) < 2:
        raise ValueError("give two models or more to compare; cross-validation scores one")
    candidates = {}
    for k, (name, own) in enumerate(models.items(), 1):
        shared = dict(fit_arguments)
        if shared.get("store") is not None:
            shared["store"] = Path(shared["store"]) / f"model-{k}"
        try:
            candidates[name] = Candidate(scene, {**shared, **own})
        except (TypeError, ValueError) as error:
            raise type(error)(f"model {name!r}: {error}") from None
    dealt, chances = Folds(candidates[name].scenes, folds, block, rng), {}
    for name, model in candidates.items():
        (chances[name],) = dealt.chances(model, False, f"Model {name!r}: ")
    return ranking(chances, dealt.ones, dealt.layout)
