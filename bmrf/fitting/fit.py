"""Sampling the posterior of a scene."""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any

from bmrf._base.checks import RngLike, positive_number, whole_number
from bmrf._base.clock import OutOfTimeError
from bmrf._base.types import PathLike
from bmrf._base.waiting import someone_is_watching
from bmrf._base.warnings import ConvergenceWarning
from bmrf.model.prior import Prior
from bmrf.model.structure import StructureLike
from bmrf.runs import codec
from bmrf.runs.claim import ReadOnlyError
from bmrf.runs.driver import Driver
from bmrf.runs.failures import WorkersLostError
from bmrf.runs.record import Ledger
from bmrf.runs.request import Request, seed_from
from bmrf.runs.store import Store, writing
from bmrf.runs.workers import ExecutorLike, TimeLimit, as_executor
from bmrf.sampler.problem import Problem
from bmrf.sampler.run import Run
from bmrf.sampler.settings import PaperTuning
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes

if TYPE_CHECKING:
    from bmrf.results.posterior import Posterior

# These end a fit early, but say nothing against its draws.
_STOPS = (KeyboardInterrupt, WorkersLostError, MemoryError)


def fit(
    scene: Scene | Any,
    *,
    prior: Prior | None = None,
    structure: StructureLike | None = None,
    terms: str | None = None,
    offset: str | None = None,
    detection: str | None = None,
    own_levels: bool | None = None,
    trend: bool = False,
    method: str = "auto",
    chains: int = 4,
    draws: int | None = None,
    warmup: int | None = None,
    thin: int | None = None,
    sweeps: int | None = None,
    tuning: PaperTuning | None = None,
    rng: RngLike = None,
    workers: int | None = None,
    executor: ExecutorLike = None,
    store: PathLike | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Posterior:
    """Sample the posterior of the Markov random field behind a scene.

    One seed gives one answer, wherever the chains run and however often the run is stopped and
    resumed. Ctrl-C returns the draws so far, with a warning; so do workers that keep dying.

    Parameters
    ----------
    scene : Scene, array_like, list or dict
        A scene, or anything that `Scene` takes; or a list or dictionary of `Scene`, of any shapes,
        that share one model. They have the same covariates, which are standardised together.
    prior : Prior, optional
        By default the paper's.
    structure : list, optional
        Fixes the clique types and their partition, and leaves only the values to be learned.
        In ``["x", ("xx", "x/x")]`` the two pairs share a value. ``"empty"`` has a group of its
        own unless it is named.
    terms : str, optional
        A formula in the scene's covariates, such as ``"cr(temperature, df=4) + forest * soil"``
        (:doc:`formulas`). By default the sum of those that are not in the offset.
    offset : str, optional
        A term whose κ is 1, such as ``"log(effort)"``.
    detection : str, optional
        With repeat visits, a formula for the log odds of detection, such as ``"log(effort)"``
        (:doc:`detection`). By default one chance holds everywhere.
    own_levels : bool, optional
        By default several scenes' levels, in log odds, differ by as much as the data show:
        ``level_sd`` is learned. With True each scene but the first has a free shift,
        ``kappa[scene=NAME]``, and with False all have one level (:doc:`several-scenes`).
    trend : bool
        Whether the log odds may hold a smooth surface, of learned size and smoothness, so that the
        neighbours need not explain why some parts of the map are richer (:doc:`trend`).
    method : {"auto", "paper"}
        Our best sampler, or the paper's algorithm with the paper's settings. Both have the same
        posterior.
    chains : int
        The number of chains. Convergence is hard to judge from fewer than four.
    draws : int, optional
        How many draws each chain keeps. By default "auto" goes on until R-hat < 1.01 and
        ESS ≥ 400, and may mend its proposals and start afresh on the way. Without a `time_limit` it
        gives up at 25,000 draws or a few minutes of work a chain, and "paper" stops at 2,500.
    warmup : int, optional
        How many iterations come before those, and are not kept.
    thin : int, optional
        One draw is kept every `thin` iterations. By default 1, or 100 for "paper" if `draws`
        is left out too.
    sweeps : int, optional
        The length of an auxiliary Gibbs run. By default "auto" chooses, and samples again with
        longer runs if they prove too short. "paper" takes 200.
    tuning : PaperTuning, optional
        The weights and steps of the moves, for "paper" only.
    rng : int or numpy.random.Generator, optional
        Anything that `numpy.random.default_rng` takes.
    workers : int, optional
        The most chains to run at once. By default one for each core that this process may use,
        or all of them on an `executor`. With 1 and no executor, no process is started.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to run the chains. It is left open.
    store : path, optional
        A folder that the run is written to as it goes. The same call again resumes it, and a
        larger `draws` extends it; arguments left at None then take the stored values.
    progress : bool, optional
        Whether to show a progress bar on standard error. By default only in a terminal or a
        notebook.
    time_limit : float, optional
        Seconds after which the fit stops and returns the draws so far, with a warning unless they
        have converged. It does not give up sooner. With `store`, the same call goes on from there,
        in warm-up too.

    Returns
    -------
    Posterior

    Warns
    -----
    ConvergenceWarning
        For each reason not to trust the result.

    Examples
    --------
    >>> cells = bmrf.Model.ising(0.4).sample((24, 24), rng=1)
    >>> posterior = bmrf.fit(cells, structure=["x", ("xx", "x/x")], draws=50, rng=1)
    >>> len(posterior.trace)
    200
    """
    if progress not in (None, True, False):
        raise TypeError(f"progress must be True, False or None, not {progress!r}")
    seconds = math.inf if time_limit is None else positive_number("time_limit", time_limit)
    limit = TimeLimit(seconds, time.monotonic() + seconds)
    workers = None if workers is None else whole_number("workers", workers, 1)
    executor = as_executor(executor)
    request = Request(
        scenes=Scenes.gather(scene, own_levels, terms, offset, trend, detection),
        prior=prior,
        structure=structure,
        method=method,
        chains=whole_number("chains", chains, 1),
        draws=None if draws is None else whole_number("draws", draws, 1),
        options={"warmup": warmup, "thin": thin, "sweeps": sweeps, "tuning": tuning},
        seed=None if rng is None else seed_from(rng),
        patient=time_limit is not None,
    )
    shown = someone_is_watching() if progress is None else progress
    # Every argument is checked before the folder is touched.
    ledger = request.begin()
    run, cause = _run(
        request,
        ledger,
        store,
        partial(Driver, workers=workers, executor=executor, limit=limit),
        shown,
    )
    from bmrf.report.endings import warnings_of
    from bmrf.results.posterior import Posterior, pool_of

    posterior = Posterior(run)
    for warning in warnings_of(pool_of(posterior), store, cause):
        warnings.warn(warning, stacklevel=2)
    return posterior


def _run(
    request: Request,
    ledger: Ledger,
    path: PathLike | None,
    driver: Callable[[Ledger, Store | None], Driver],
    shown: bool,
) -> tuple[Run, BaseException | None]:
    """Sample until the run is finished. If something stops it sooner, that is returned too."""
    unmoved = list(ledger.chains)
    with ExitStack() as stack:
        store = None
        if path is not None:
            codec.prior_to_plain(ledger.problem.prior)
            try:
                store = stack.enter_context(writing(path))
            except ReadOnlyError:
                kept = Store(path)
                if kept.holds_run and (ledger := request.resume(kept, ledger)).finished:
                    _warn_of(ledger.problem)
                    return ledger.to_run(), None
                raise
            if store.holds_run:
                ledger = request.resume(store, ledger)
        # Only now is the prior known, as it may be the stored one.
        _warn_of(ledger.problem)
        try:
            driver(ledger, store).run(shown)
        except OutOfTimeError as cause:
            return ledger.to_run(), cause
        except (KeyboardInterrupt, Exception) as cause:
            if isinstance(cause, _STOPS) and any(chain.kept for chain in ledger.chains):
                return ledger.to_run(), cause
            # Settings that fail at the first block must not keep better ones out of the folder.
            if store is not None and isinstance(cause, Exception) and ledger.chains == unmoved:
                store.withdraw()
            raise
    return ledger.to_run(), None


def _warn_of(problem: Problem) -> None:
    from bmrf.report.concerns import before_sampling

    for concern in before_sampling(problem):
        warnings.warn(concern, ConvergenceWarning, stacklevel=4)
