"""What each covariate does to the share of ones.

An effect is κ times a *response*: the change in that share for each unit of log odds. Two scenes,
one for either side of a change, use the same random numbers, and so differ hardly by noise.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from bmrf._base.checks import RngLike, draw_seed
from bmrf._base.types import Floats, Ints
from bmrf.questions.ensemble import Ensemble, energy_on, how_many
from bmrf.questions.prediction import READINGS, readings
from bmrf.scene.classes import coding_of
from bmrf.simulate.gibbs_run import GibbsRun
from bmrf.simulate.torus import Torus

COLUMNS = ["direct", "direct 2.5%", "direct 97.5%", "total", "total 2.5%", "total 97.5%"]
# In log odds: small enough to give a slope, large enough to change some cells.
_NUDGE = 0.1


class _Switch(NamedTuple):
    """A covariate with just two values, on the scale of the tori, which has a jump and no slope.

    The indicators of one class covariate are `rivals`: all go to `low` before one goes to `high`.
    """

    place: int
    rivals: list[int]
    low: Floats
    high: float


def effects(
    ensemble: Ensemble, kappas: Mapping[str, Floats], n: int | None, rng: RngLike
) -> pd.DataFrame:
    """`kappas` has each law's κ, per unit, of the covariates that were measured.

    A response is simulated for only some of the laws, and every other borrows that of the one
    nearest to it in κ. So the intervals rest on them all, and hold 0 just when that of κ does.
    """
    rows = []
    if kappas:
        switches = _switches(ensemble)
        places, found = _responses(ensemble, list(switches.values()), n, rng)
        own = dict(zip(switches, found[1:], strict=True))
    for name, kappa in kappas.items():
        simulated, same = np.unique(kappa[places], return_inverse=True)
        nearest = np.searchsorted((simulated[1:] + simulated[:-1]) / 2, kappa)
        # A share cannot change by more than 1.
        most = 1 / np.ptp(ensemble.scenes.covariate(name)) if name in own else np.inf
        row: list[float] = []
        for response in own.get(name, found[0]):
            means = np.bincount(same, response) / np.bincount(same)
            draws = np.clip(kappa * means[nearest], -most, most)
            row += [draws.mean(), *np.quantile(draws, [0.025, 0.975])]
        rows.append(row)
    index = pd.Index(list(kappas), dtype=str, name="covariate")
    return pd.DataFrame(rows, index, COLUMNS, dtype=float)


def _switches(ensemble: Ensemble) -> dict[str, _Switch]:
    scaling, scenes = ensemble.scaling, ensemble.scenes
    ends = {name: two for name in scaling.measured if (two := scenes.two_values(name))}
    coding = coding_of(scenes.members[0]).items()
    families = [[f"{name}={label}" for label in classes[1:]] for name, classes in coding]
    switches = {}
    for name, (_, high) in ends.items():
        family = [n for n in next((f for f in families if name in f), [name]) if n in ends]
        k, rivals = scaling.names.index(name), [scaling.names.index(n) for n in family]
        low = ([ends[n][0] for n in family] - scaling.centre[rivals]) / scaling.scale[rivals]
        switches[name] = _Switch(k, rivals, low, (high - scaling.centre[k]) / scaling.scale[k])
    return switches


def _responses(
    ensemble: Ensemble, switches: Sequence[_Switch], n: int | None, rng: RngLike
) -> tuple[Ints, Floats]:
    """The laws' places, and ``[a slope and then each switch, direct and total, law]``."""
    generator = np.random.default_rng(rng)
    sizes = [int(torus.region.sum()) for torus in ensemble.tori]
    places = ensemble.spread(how_many(sum(sizes), n, 100))
    # One reading of a large scene is already an average.
    each = int(np.clip(100_000 // sum(sizes) // (1 + len(switches)), 2, 2 * READINGS))
    found = [
        _responses_on(ensemble, torus, switches, places, each, draw_seed(generator))
        for torus in ensemble.tori
    ]
    # More log odds give more ones, so only noise can make a response negative.
    return places, np.maximum(np.average(found, axis=0, weights=sizes), 0)


def _responses_on(
    ensemble: Ensemble,
    torus: Torus,
    switches: Sequence[_Switch],
    places: Ints,
    each: int,
    seed: int,
) -> Floats:
    inside, n_changes = torus.region[torus.window], 1 + len(switches)
    runs: dict[tuple[int, int], GibbsRun] = {}
    found, rng = np.zeros((n_changes, 2, len(places))), np.random.default_rng(seed)
    for k, (law, _) in enumerate(ensemble.each(places, "finding effects")):
        energy, shared = energy_on(torus, law, rng), draw_seed(rng)
        changes = [(np.zeros(torus.shape), 0.0), *(_change(s, torus, law.kappa) for s in switches)]
        for j, (start, jump) in enumerate(changes):
            # A jump too small to be seen is replaced by a nudge about its middle.
            width = max(abs(jump), _NUDGE)
            shifts, seen = [start + (jump + sign * width) / 2 for sign in (-1, 1)], []
            for side, shift in enumerate(shifts):
                same = np.random.default_rng(shared)
                run = ensemble.carry(runs.get((j, side)), torus, energy.plus(shift), False, same)
                runs[j, side] = run
                seen.append(np.array([log_odds[inside] for log_odds in readings(run, each, same)]))
            if not j:
                as_they_are = np.concatenate([seen[0] + _NUDGE / 2, seen[1] - _NUDGE / 2])
            held = [as_they_are + shift[torus.region] for shift in shifts]
            found[j, :, k] = [np.mean(expit(up) - expit(down)) / width for down, up in (held, seen)]
    return found


def _change(switch: _Switch, torus: Torus, kappa: Floats) -> tuple[Floats, float]:
    """What takes each cell's log odds to those at the low value, and the jump from there."""
    rivals = switch.rivals
    start = kappa[rivals] @ switch.low - np.tensordot(kappa[rivals], torus.covariates[rivals], 1)
    return start, kappa[switch.place] * (switch.high - switch.low[rivals.index(switch.place)])
