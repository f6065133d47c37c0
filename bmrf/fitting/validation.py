"""Cross-validation, against a logistic regression with the same covariates."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bmrf._base.checks import RngLike, draw_seed, whole_number
from bmrf._base.types import Floats, Ints, Mask
from bmrf._base.waiting import someone_is_watching
from bmrf._base.warnings import ConvergenceWarning, GaveUpWarning
from bmrf._base.wording import argument, either, in_the_shell, present_flags
from bmrf.estimate.pseudolikelihood import fit_pseudolikelihood, rough_fit
from bmrf.fitting.fit import fit
from bmrf.fitting.scores import Layout, scores
from bmrf.model.structure import Partition
from bmrf.questions.ensemble import Ensemble
from bmrf.questions.prediction import predict
from bmrf.report.concerns import after_sampling, before_sampling
from bmrf.results.posterior import pool_of
from bmrf.runs.failures import CutShortWarning, InterruptedWarning, TimeLimitWarning
from bmrf.runs.workers import as_executor, run_jobs
from bmrf.sampler.problem import Problem
from bmrf.scene.scene import Scene, contents_of, scene_of
from bmrf.scene.scenes import Scenes
from bmrf.simulate.law import Law
from bmrf.simulate.tori import Tori

# Where the regression has no maximum, κ is shrunk as the default prior shrinks it.
_KAPPA_SD = 10.0

# A command's exit status follows from these, so a fold's is passed on.
_UNCONVERGED = CutShortWarning, TimeLimitWarning, GaveUpWarning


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
        value is unknown to the next date too.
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
    formulas = fit_arguments.get("terms"), fit_arguments.get("offset")
    own_levels, trend = fit_arguments.get("own_levels"), fit_arguments.get("trend", False)
    scenes = Scenes.gather(scene, own_levels, *formulas, trend)
    if scenes.has_visits:
        raise ValueError(
            "a scene of detections has no true zeros to score predictions against; to see whether "
            f"its model fits, use {either('check()', 'bmrf check')} on a fit"
        )
    folds, block = whole_number("folds", folds, 2), whole_number("block", block, 1)
    workers, progress, store = (
        fit_arguments.pop(k, None) for k in ("workers", "progress", "store")
    )
    workers = None if workers is None else whole_number("workers", workers, 1)
    executor = as_executor(fit_arguments.pop("executor", None))
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, not {progress!r}")
    if store is not None and rng is None:
        raise ValueError(
            f"with {argument('store')}, give {argument('rng')} too, so that the same folds can be "
            "made again"
        )
    generator = np.random.default_rng(rng)
    fold = _deal(scenes, folds, block, generator)
    problem = Problem.pose(scenes, fit_arguments.get("prior"), fit_arguments.get("structure"))
    for concern in before_sampling(problem):
        warnings.warn(concern, ConvergenceWarning, stacklevel=2)

    jobs = []
    for k in range(folds):
        folder = None if store is None else Path(store) / f"fold-{k + 1}"
        if folder is not None and folder.expanduser().is_symlink():
            raise ValueError(f"{folder} is a link, and would lead out of {store}; delete it")
        own = {"rng": draw_seed(generator), "store": folder, "workers": 1, "progress": False}
        jobs.append((_without(scenes, fold == k), fold == k, fit_arguments | own, present_flags()))
    # Also out here, as threads that each put the filters back may leave another's in place.
    with warnings.catch_warnings():
        shown = someone_is_watching() if progress is None else progress
        results = run_jobs(_predict, jobs, workers, executor, "fold", shown)

    mrf, independent = np.empty((2, len(fold)))
    doubts, kinds = {}, []
    for k, (by_mrf, by_regression, concerns, kind) in enumerate(results):
        mrf[fold == k], independent[fold == k] = by_mrf, by_regression
        if concerns:
            doubts[k + 1] = concerns[0]
            kinds.append(kind)
    if doubts:
        warnings.warn(
            f"The fits of {len(doubts)} of the {folds} folds should not be trusted. They are "
            f"scored as they are, and better fits may score better. Fold {min(doubts)}: "
            f"{doubts[min(doubts)]}",
            next((kind for kind in _UNCONVERGED if kind in kinds), ConvergenceWarning),
            stacklevel=2,
        )
    seen, ones = fold >= 0, _end_to_end(one.values for one in scenes) == 1
    chances = {"mrf": mrf[seen], "independent": independent[seen]}
    layout = Layout([~np.isnan(one.values) for one in scenes], block)
    return scores(chances, "independent", ones[seen], fold[seen], layout)


def _end_to_end(layers: Iterable[NDArray[Any]]) -> NDArray[Any]:
    """The cells of all the scenes in one row, as the functions below take and give them."""
    return np.concatenate([layer.ravel() for layer in layers])


def _deal(scenes: Scenes, folds: int, block: int, rng: np.random.Generator) -> Ints:
    """The fold of each cell, or −1 where it is not observed."""
    numbered, first = [], 0
    for scene in scenes:
        rows, cols = np.indices(scene.shape) // min(block, max(scene.shape))
        numbered.append(first + rows * scene.shape[1] + cols)
        first += rows.size
    seen = ~np.isnan(_end_to_end(scene.values for scene in scenes))
    names, squares = np.unique(_end_to_end(numbered)[seen], return_inverse=True)
    if len(names) < folds:
        raise ValueError(
            f"{folds} folds need as many squares with an observed cell, but with "
            f"{argument('block', block)} there are {len(names)}; use fewer folds or a smaller block"
        )
    fold = np.full(seen.shape, -1)
    fold[seen] = rng.permutation(len(names))[squares] % folds
    return fold


def _without(scenes: Scenes, held_out: Mask) -> Scenes:
    ends = np.cumsum([scene.values.size for scene in scenes])
    hidden = [
        own.reshape(s.shape) for s, own in zip(scenes, np.split(held_out, ends[:-1]), strict=True)
    ]
    members = []
    for scene, own in zip(scenes, hidden, strict=True):
        contents = dataclasses.replace(
            contents_of(scene), values=np.where(own, np.nan, scene.values)
        )
        for before, earlier in zip(scenes, hidden, strict=True):
            if before is not scene and contents.past is not None and _follows(scene, before):
                contents = contents.after(np.where(earlier, np.nan, contents.past))
        members.append(scene_of(contents))
    return dataclasses.replace(scenes, members=tuple(members))


def _follows(scene: Scene, before: Scene) -> bool:
    """By the values themselves, as the scenes may have been renamed or picked from."""
    past, seen = contents_of(scene).past, ~np.isnan(before.values)
    return (
        past is not None and past.shape == seen.shape and bool((past == before.values)[seen].all())
    )


def _predict(
    training: Scenes, held_out: Mask, arguments: dict[str, Any], flags: Mapping[str, str] | None
) -> tuple[Floats, Floats, list[str], type[Warning]]:
    """Both predictions, the reasons to distrust the fit, and the class of a warning about those.

    The fit never sees the held-out values.
    """
    with warnings.catch_warnings(record=True) as caught, in_the_shell(flags):
        warnings.simplefilter("always")
        posterior = fit(training.by_name(training), **arguments)
        concerns = after_sampling(pool_of(posterior))
    # Ctrl-C makes a fit return what it has, and is meant for all the folds.
    if any(warning.category is InterruptedWarning for warning in caught):
        raise KeyboardInterrupt
    by_mrf = _end_to_end(pool_of(posterior).predict()[1])
    endings = (w.category for w in caught if w.category in _UNCONVERGED)
    kind = next(endings, ConvergenceWarning)
    return by_mrf[held_out], _regression(training)[held_out], concerns, kind


def _regression(scenes: Scenes) -> Floats:
    """P(1) in each unobserved cell, from the covariates alone."""
    plain = (scene_of(dataclasses.replace(contents_of(scene), evidence=None)) for scene in scenes)
    fixed, alone = bool(scenes.own_levels), Partition.parse(["x"])
    scenes = dataclasses.replace(scenes, members=tuple(plain), own_levels=fixed, trend=False)
    try:
        found = fit_pseudolikelihood(scenes, ["x"])
        level, kappa = found.model.beta["x"], scenes.design.scale * list(found.kappa.values())
    except ValueError:
        tori = Tori.of(scenes, 1)
        (_, level), kappa = rough_fit(tori, alone, tuple(t.cells for t in tori), _KAPPA_SD)
    ensemble = Ensemble.of([Law(alone.structure, np.array([level]), kappa)], scenes, 1, sweeps=1)
    n, rng = None if scenes.has_unknown_past else 1, np.random.default_rng(0)
    return _end_to_end(predict(ensemble, torus, n, rng) for torus in ensemble.tori)
