"""The posterior that the chains are to sample."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmrf._base.checks import check_cell_count
from bmrf.field.tori import Tori
from bmrf.prior import Prior, law_of, with_range
from bmrf.prior.law import DEFAULT_RANGE, PriorLaw
from bmrf.scene import Scene
from bmrf.scene.torus import Torus, widest_range
from bmrf.structure import Partition, StructureLike

# Fewer observed cells than this, or fewer of either value, leave the prior in charge.
_FEW_CELLS = 25
_FEW_OF_A_KIND = 3


@dataclass(frozen=True, eq=False)
class Problem:
    """A scene, a prior whose ``max_range`` is settled, and the partition if the user fixed it."""

    scene: Scene
    prior: Prior
    fixed: Partition | None

    @classmethod
    def pose(cls, scene: Scene, prior: Prior | None, structure: StructureLike | None) -> Problem:
        """Check that a user's arguments go together."""
        if prior is None:
            prior = Prior()
        if not isinstance(prior, Prior):
            raise TypeError(f"prior must be a bmrf.Prior, not {prior!r}")
        fixed = None if structure is None else Partition.parse(structure)
        prior = with_range(prior, _settle_range(scene, prior.max_range, fixed))
        if fixed is not None:
            if objection := law_of(prior).objection(fixed):
                raise ValueError(
                    f"the structure {objection}, which {prior!r} rules out; "
                    "change the structure, or widen the prior"
                )
        elif prior.p_star == 1 and law_of(prior).order > 2:
            raise ValueError(
                "with p_star=1 no chain can move between structures, as types change one at a "
                "time; use a value below 1, or fix the structure"
            )
        return cls(scene, prior, fixed)

    def __reduce__(self) -> tuple[type[Problem], tuple[Scene, Prior, Partition | None]]:
        return Problem, (self.scene, self.prior, self.fixed)

    @cached_property
    def torus(self) -> Torus:
        return Torus(self.scene, law_of(self.prior).reach)

    @cached_property
    def tori(self) -> Tori:
        return Tori([self.torus])

    @property
    def law(self) -> PriorLaw:
        return law_of(self.prior)

    @cached_property
    def uninformative(self) -> str | None:
        """Why the scene says next to nothing about its model, or None if it does say something."""
        values = self.scene.values
        ones, zeros = int(np.sum(values == 1)), int(np.sum(values == 0))
        if ones + zeros < _FEW_CELLS:
            return f"only {ones + zeros} cells are observed"
        if min(ones, zeros) < _FEW_OF_A_KIND:
            return f"{ones} of its observed cells are 1 and {zeros} are 0"
        rows, cols = values.shape
        for di, dj in ((0, 1), (1, 0), (1, 1), (1, -1)):
            first = values[: rows - di, max(-dj, 0) : cols - max(dj, 0)]
            second = values[di:, max(dj, 0) : cols - max(-dj, 0)]
            differ = np.abs(first - second)
            differ = differ[~np.isnan(differ)]
            if differ.size >= _FEW_CELLS and differ.min() == differ.max():
                return "it is a perfectly regular pattern, which any strong enough model explains"
        return None


def _settle_range(scene: Scene, asked: int | None, fixed: Partition | None) -> int:
    needed = max(1, fixed.structure.reach if fixed else 1)
    widest = widest_range(scene)
    reach = asked or max(needed, min(DEFAULT_RANGE, DEFAULT_RANGE if widest is None else widest))
    rows, cols = scene.shape
    if widest is not None and reach > widest:
        lower = f"lower the range to {widest}, or " if needed <= widest else ""
        raise ValueError(
            f"a {rows} x {cols} scene is too small to be a torus with range {reach}, which needs "
            f"at least {3 * reach + 1} rows and columns; {lower}use boundary='padded'"
        )
    check_cell_count(3 * reach, 3 * reach, f"the torus for range {reach}")
    return reach
