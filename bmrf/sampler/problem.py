"""The posterior that the chains are to sample."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmrf._base.checks import check_cell_count
from bmrf._base.types import Floats
from bmrf._base.wording import argument
from bmrf.estimate.identification import Unidentified, unidentified
from bmrf.estimate.margin import margin_for
from bmrf.estimate.rough_effects import rough_effects
from bmrf.model.prior import Prior, law_of, with_range
from bmrf.model.prior_law import DEFAULT_RANGE, PriorLaw
from bmrf.model.structure import Partition, StructureLike
from bmrf.scene.random_effects import Effects
from bmrf.scene.scene import Scene
from bmrf.scene.scenes import Scenes
from bmrf.simulate.tori import Tori
from bmrf.simulate.torus import widest_range

# Fewer observed cells than this, or fewer of either value, leave the prior in charge.
_FEW_CELLS = 25
_FEW_OF_A_KIND = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """Scenes, a prior whose ``max_range`` is settled, and the partition if the user fixed it.

    A run that was saved has a `kept_margin`, so that it goes on with the torus that it began on.
    """

    scenes: Scenes
    prior: Prior
    fixed: Partition | None
    kept_margin: int | None = None

    @classmethod
    def pose(
        cls, given: Scenes | Scene, prior: Prior | None, structure: StructureLike | None
    ) -> Problem:
        """Check that a user's arguments go together."""
        scenes = Scenes.gather(given)
        if prior is None:
            prior = Prior()
        if not isinstance(prior, Prior):
            raise TypeError(f"prior must be a bmrf.Prior, not {prior!r}")
        fixed = None if structure is None else Partition.parse(structure)
        prior = with_range(prior, _settle_range(scenes, prior.max_range, fixed))
        if fixed is not None:
            if objection := law_of(prior).objection(fixed):
                raise ValueError(
                    f"the structure {objection}, which {prior!r} rules out; "
                    "change the structure, or widen the prior"
                )
        elif prior.p_star == 1 and law_of(prior).order > 2:
            raise ValueError(
                f"with {argument('p_star', 1)} no chain can move between structures, as types "
                "change one at a time; use a value below 1, or fix the structure"
            )
        return cls(scenes, prior, fixed)

    def __reduce__(self) -> tuple[type[Problem], tuple[Scenes, Prior, Partition | None, int]]:
        return Problem, (self.scenes, self.prior, self.fixed, self.margin)

    @cached_property
    def margin(self) -> int:
        """The unseen cells between the opposite edges of a padded scene."""
        if self.kept_margin is not None:
            return self.kept_margin
        return margin_for(self.scenes, self.law.reach, self.fixed, effects=self.rough_effects)

    @cached_property
    def rough_effects(self) -> Effects | None:
        """A first estimate of the random effects, which depends on no seed."""
        effects = self.scenes.random_effects
        return rough_effects(self.bare_tori, effects) if effects else None

    @cached_property
    def tori(self) -> Tori:
        return Tori.of(self.scenes, self.law.reach, self.margin)

    @property
    def bare_tori(self) -> Tori:
        """For questions about the data alone: a margin takes time to find, and can be vast."""
        return Tori.of(self.scenes, 0)

    @property
    def law(self) -> PriorLaw:
        return law_of(self.prior)

    @cached_property
    def unidentified(self) -> Unidentified:
        return unidentified(self.bare_tori)

    @cached_property
    def uninformative(self) -> str | None:
        """Why the data say next to nothing about their model, or None if they do say something."""
        tori = self.bare_tori
        guesses, worth = tori.best_guesses(), tori.n_observed
        ones, zeros = (sum(int(np.sum(guess == value)) for guess in guesses) for value in (1, 0))
        seen, are = ("observed", "are") if worth == ones + zeros else ("surveyed", "seem to be")
        if ones + zeros < _FEW_CELLS:
            past = ", and had their nearest four observed on the date before"
            return f"only {ones + zeros} cells are {seen}{past * self.scenes.has_unknown_past}"
        if min(ones, zeros) < _FEW_OF_A_KIND:
            return f"{ones} of its {seen} cells {are} 1 and {zeros} {are} 0"
        if worth < _FEW_CELLS:
            return f"all that was seen is worth only {worth:.0f} observed cells"
        for offset in ((0, 1), (1, 0), (1, 1), (1, -1)):
            differ = np.concatenate([_differences(guess, *offset) for guess in guesses])
            if differ.size >= _FEW_CELLS and differ.min() == differ.max():
                return "it is a perfectly regular pattern, which any strong enough model explains"
        return None


def _differences(values: Floats, di: int, dj: int) -> Floats:
    rows, cols = values.shape
    first = values[: rows - di, max(-dj, 0) : cols - max(dj, 0)]
    second = values[di:, max(dj, 0) : cols - max(-dj, 0)]
    differ = np.abs(first - second)
    return np.asarray(differ[~np.isnan(differ)])


def _settle_range(scenes: Scenes, asked: int | None, fixed: Partition | None) -> int:
    needed = max(1, fixed.structure.reach if fixed else 1)
    limits = {k: w for k, scene in enumerate(scenes) if (w := widest_range(scene)) is not None}
    reach = asked or max(needed, min([DEFAULT_RANGE, *limits.values()]))
    if limits and reach > (widest := min(limits.values())):
        k = min(limits, key=limits.__getitem__)
        rows, cols = scenes.members[k].shape
        which = f"{scenes.mention(k)}: " if scenes.names else ""
        lower = f"lower the range to {widest}, or " if needed <= widest else ""
        raise ValueError(
            f"{which}a {rows} x {cols} scene is too small to be a torus with range {reach}, which "
            f"needs at least {3 * reach + 1} rows and columns; {lower}use "
            f"{argument('boundary', 'padded')}"
        )
    check_cell_count(3 * reach, 3 * reach, f"the torus for range {reach}")
    return reach
