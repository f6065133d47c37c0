"""Holding out some of the cells in turn, and predicting them from a fit of the rest."""

from __future__ import annotations

import dataclasses
import inspect
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bmrf._base.checks import RngLike, draw_seed, whole_number
from bmrf._base.types import Floats, Ints, Mask
from bmrf._base.waiting import someone_is_watching
from bmrf._base.warnings import ConvergenceWarning, GaveUpWarning
from bmrf._base.wording import argument, in_the_shell, present_flags
from bmrf.estimate.pseudolikelihood import fit_pseudolikelihood, rough_fit
from bmrf.fitting.fit import fit
from bmrf.fitting.scores import Layout
from bmrf.model.structure import Partition
from bmrf.questions.ensemble import Ensemble
from bmrf.questions.prediction import detected, predict
from bmrf.report.concerns import after_sampling, before_sampling
from bmrf.results.pool import Pool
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
# The regression, where there are visits.
_OCCUPANCY: dict[str, Any] = {"structure": ["x"], "chains": 1, "draws": 400, "workers": 1}
# A command's exit status follows from these, so a fold's is passed on.
_UNCONVERGED = CutShortWarning, TimeLimitWarning, GaveUpWarning
# The frame of whoever called `cross_validate` or `compare`.
_USER = 3
_ARGUMENTS = set(inspect.signature(fit).parameters) - {"scene"}


class Candidate:
    """Arguments of `fit`, checked as far as they can be without one."""

    def __init__(self, scene: Any, arguments: Mapping[str, Any]) -> None:
        for name in arguments.keys() - _ARGUMENTS:
            raise TypeError(f"fit has no argument {name!r}; see help(bmrf.fit)")
        self.arguments, get = dict(arguments), arguments.get
        self.scenes = Scenes.gather(
            scene,
            get("own_levels"),
            get("terms"),
            get("offset"),
            get("trend", False),
            get("detection"),
        )
        self.problem = Problem.pose(self.scenes, get("prior"), get("structure"))
        workers, progress, self.store, executor = (
            self.arguments.pop(k, None) for k in ("workers", "progress", "store", "executor")
        )
        self.workers = None if workers is None else whole_number("workers", workers, 1)
        self.executor = as_executor(executor)
        if progress not in (None, True, False):
            raise TypeError(f"progress must be True, False or None, not {progress!r}")
        self.shown = someone_is_watching() if progress is None else progress


class Folds:
    """The cells that were seen, dealt into folds. Of one with visits, what counts is a detection.

    Attributes
    ----------
    fold, ones
        For each of those cells, scene after scene.
    """

    def __init__(self, scenes: Scenes, folds: int, block: int, rng: RngLike) -> None:
        folds, block = whole_number("folds", folds, 2), whole_number("block", block, 1)
        generator, self._repeatable = np.random.default_rng(rng), rng is not None
        self._all = _deal(scenes, folds, block, generator)
        self._seeds = [draw_seed(generator) for _ in range(folds)]
        self.fold = self._all[self._all >= 0]
        self.ones = _end_to_end(one.values for one in scenes)[self._all >= 0] == 1
        self.layout = Layout([_scored(one) for one in scenes], block)

    def chances(self, model: Candidate, regression: bool, called: str = "") -> Floats:
        """``[the fit and any regression, cell]``. Warnings begin with what it is `called`."""
        if model.store is not None and not self._repeatable:
            raise ValueError(
                f"with {argument('store')}, give {argument('rng')} too, so that the same folds can "
                "be made again"
            )
        for concern in before_sampling(model.problem):
            warnings.warn(called + concern, ConvergenceWarning, stacklevel=_USER)
        jobs, store = [], model.store
        for k, seed in enumerate(self._seeds):
            folder = None if store is None else Path(store) / f"fold-{k + 1}"
            if folder is not None and folder.expanduser().is_symlink():
                raise ValueError(f"{folder} is a link, and would lead out of {store}; delete it")
            own = model.arguments | {"rng": seed, "store": folder, "workers": 1, "progress": False}
            jobs.append((model.scenes, self._all == k, own, regression, present_flags()))
        # Also out here, as threads that each put the filters back may leave another's in place.
        with warnings.catch_warnings():
            results = run_jobs(_predict, jobs, model.workers, model.executor, "fold", model.shown)

        chances = np.empty((1 + regression, len(self.fold)))
        doubts, kinds = {}, []
        for k, (own_chances, concerns, kind) in enumerate(results):
            chances[:, self.fold == k] = own_chances
            if concerns:
                doubts[k + 1] = concerns[0]
                kinds.append(kind)
        if doubts:
            warnings.warn(
                f"{called}The fits of {len(doubts)} of the {len(jobs)} folds should not be "
                "trusted. They are scored as they are, and better fits may score better. Fold "
                f"{min(doubts)}: {doubts[min(doubts)]}",
                next((kind for kind in _UNCONVERGED if kind in kinds), ConvergenceWarning),
                stacklevel=_USER,
            )
        return chances


def _scored(scene: Scene) -> Mask:
    return ~np.isnan(scene.values) if scene.visits is None else scene.visits > 0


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
    seen = _end_to_end(map(_scored, scenes))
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
    left, hidden = [], []
    for scene, own in zip(scenes, np.split(held_out, ends[:-1]), strict=True):
        hidden.append(own := own.reshape(scene.shape))
        counts = {"visits": scene.visits, "detections": scene.detections}
        layers: dict[str, Any] = {k: y * ~own for k, y in counts.items() if y is not None}
        if scene.evidence is not None:
            layers["evidence"] = np.where(own, 0.0, scene.evidence)
        values = np.where(own, np.nan, scene.values)
        left.append(dataclasses.replace(contents_of(scene), values=values, **layers))
    members = []
    for scene, contents in zip(scenes, left, strict=True):
        for before, known, earlier in zip(scenes, left, hidden, strict=True):
            past = contents.past
            if past is not None and contents_of(scene).follows(contents_of(before)):
                doubted = earlier | (before.region & np.isnan(before.values))
                contents = contents.after(np.where(doubted, known.as_past, past))
        members.append(scene_of(contents))
    return dataclasses.replace(scenes, members=tuple(members))


def _predict(
    scenes: Scenes,
    held_out: Mask,
    arguments: dict[str, Any],
    regression: bool,
    flags: Mapping[str, str] | None,
) -> tuple[Floats, list[str], type[Warning]]:
    """The predictions, the reasons to distrust the fit, and the class of a warning about those.

    The fit never sees the held-out values.
    """
    training = _without(scenes, held_out)
    with warnings.catch_warnings(record=True) as caught, in_the_shell(flags):
        warnings.simplefilter("always")
        pool = pool_of(fit(training.by_name(training), **arguments))
        concerns, chances = after_sampling(pool), [_chances(pool, scenes)]
        if regression and scenes.has_visits:
            occupancy = fit(_plain(training), **_OCCUPANCY, rng=arguments["rng"], progress=False)
            chances.append(_chances(pool_of(occupancy), scenes))
        elif regression:
            chances.append(_regression(_plain(training)))
    # Ctrl-C makes a fit return what it has, and is meant for all the folds.
    if any(warning.category is InterruptedWarning for warning in caught):
        raise KeyboardInterrupt
    endings = (w.category for w in caught if w.category in _UNCONVERGED)
    return np.array(chances)[:, held_out], concerns, next(endings, ConvergenceWarning)


def _chances(pool: Pool, whole: Scenes) -> Floats:
    """Of a 1 in each cell or, where the `whole` scene has visits, of a detection on them."""
    maps, rng = pool.predict()[1], np.random.default_rng(0)
    for k, scene in enumerate(whole):
        if scene.visits is not None:
            maps[k] = detected(pool.ensemble, pool.ensemble.tori[k], scene.visits, rng)
    return _end_to_end(maps)


def _plain(scenes: Scenes) -> Scenes:
    """As a regression has them: with no evidence, learned levels or trend."""
    plain = (scene_of(dataclasses.replace(contents_of(scene), evidence=None)) for scene in scenes)
    fixed = bool(scenes.own_levels)
    return dataclasses.replace(scenes, members=tuple(plain), own_levels=fixed, trend=False)


def _regression(scenes: Scenes) -> Floats:
    """P(1) in each unobserved cell, from the covariates alone."""
    alone = Partition.parse(["x"])
    try:
        found = fit_pseudolikelihood(scenes, ["x"])
        level, kappa = found.model.beta["x"], scenes.design.scale * list(found.kappa.values())
    except ValueError:
        tori = Tori.of(scenes, 1)
        (_, level), kappa = rough_fit(tori, alone, tuple(t.cells for t in tori), _KAPPA_SD)
    ensemble = Ensemble.of([Law(alone.structure, np.array([level]), kappa)], scenes, 1, sweeps=1)
    n, rng = None if scenes.has_unknown_past else 1, np.random.default_rng(0)
    return _end_to_end(predict(ensemble, torus, n, rng) for torus in ensemble.tori)
