"""The change in each of the user's covariates whose effect is reported."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bmrf._base.types import Floats
from bmrf.scene.classes import coding_of
from bmrf.scene.design import Design, in_regions
from bmrf.scene.factors import Layers
from bmrf.scene.scenes import Scenes

# A slope is taken over this share of a standard deviation on either side.
_STEP = 0.01
_TYPICAL_CELLS = 400


@dataclass(frozen=True, eq=False)
class Change:
    """From `low` to `high`: values for every cell if it is a *switch*, and else added to its own.

    A class is switched on from the first class, and a covariate with two values between them.

    Attributes
    ----------
    units, spread
        By how much the covariate rises; and how much it usually varies.
    indicator
        Whether it is a class, or goes from 0 to 1.
    places, slopes
        What it moves, as places in `Design.evaluate`; and ``[place, cell]``, by how much for each
        unit, in some typical cells and the extreme ones. If all cells are alike there is just one.
    """

    low: Mapping[str, float]
    high: Mapping[str, float]
    switch: bool
    units: float
    spread: float
    indicator: bool = False
    places: tuple[int, ...] = ()
    slopes: Floats = field(default_factory=lambda: np.zeros((0, 1)))

    def ends(self, layers: Layers) -> list[dict[str, Floats]]:
        """The covariates that change, before and after."""
        return [
            {
                name: np.full(layers[name].shape, value) if self.switch else layers[name] + value
                for name, value in end.items()
            }
            for end in (self.low, self.high)
        ]

    @property
    def even(self) -> bool:
        """Whether it adds the same to the log odds of every cell."""
        return bool(self.slopes.shape[1] == 1)

    def columns(self, design: Design) -> list[str]:
        """The names of those that it moves."""
        return [design.measured[k] for k in self.places if k < len(design.measured)]

    def log_odds(self, design: Design, kappas: Mapping[str, Floats], n_laws: int) -> Floats:
        """``[law, cell]`` for each unit, given each measured column's κ in its own units."""
        weights = [*(kappas[name] for name in design.measured), np.ones(n_laws)]
        moved = np.reshape([weights[k] for k in self.places], (len(self.places), n_laws))
        return np.asarray(moved.T @ self.slopes)


def changes_in(scenes: Scenes) -> dict[str, Change]:
    """For each covariate that the fit uses, or each of its later classes."""
    design = scenes.design
    layers = in_regions(scenes, design.covariates)
    return {name: _measured(change, design, layers) for name, change in _changes(scenes)}


def _changes(scenes: Scenes) -> Iterator[tuple[str, Change]]:
    design = scenes.design
    codes = {factor.uses[0]: factor.codes for factor in design.factors if factor.codes}
    ends = {name: two for name in design.covariates if (two := scenes.two_values(name))}
    coding = coding_of(scenes.members[0]).items()
    families = [[f"{name}={label}" for label in classes[1:]] for name, classes in coding]
    for name in design.covariates:
        if name in codes:
            (_, first), *later = codes[name].items()
            for label, code in later:
                yield label, Change({name: first}, {name: code}, True, 1, 1, True)
        elif name in ends:
            family = next((f for f in families if name in f), [name])
            low, high = {n: ends[n][0] for n in family if n in ends}, ends[name][1]
            gap = high - low[name]
            yield name, Change(low, low | {name: high}, True, gap, gap, ends[name] == (0, 1))
        else:
            known = scenes.covariate(name)
            # One that is only in the offset may be constant.
            spread = float(known.std() if np.ptp(known) else abs(known[0]) or 1)
            step = _STEP * spread
            yield name, Change({name: -step}, {name: step}, False, 2 * step, spread)


def _measured(change: Change, design: Design, layers: dict[str, Floats]) -> Change:
    places = design.using(name for name in change.low if change.low[name] != change.high[name])
    low, high = (design.evaluate_at(places, layers | end) for end in change.ends(layers))
    slopes = np.subtract(high, low) / change.units
    known = ~np.isnan(slopes).any(axis=0)
    slopes = slopes[:, known] if known.any() else np.zeros((len(places), 1))
    moved = slopes.any(axis=1)
    slopes = slopes[moved]
    if (np.ptp(slopes, axis=1) <= 1e-6 * np.abs(slopes).max(axis=1)).all():
        slopes = slopes.mean(axis=1, keepdims=True)
    else:
        typical = np.linspace(0, slopes.shape[1] - 1, _TYPICAL_CELLS).astype(int)
        slopes = slopes[:, np.unique([*typical, *slopes.argmin(axis=1), *slopes.argmax(axis=1)])]
    return replace(change, places=tuple(np.array(places)[moved].tolist()), slopes=slopes)
