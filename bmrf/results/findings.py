"""What holds over all structures: whether cells depend on each other, how far, and alike how."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from bmrf._base.types import Floats, Plain
from bmrf.model.clique import Clique, mirrored, transposed
from bmrf.model.prior import law_of
from bmrf.results.catalogue import Catalogue
from bmrf.results.sample import Sample

# Each question of likeness, with the image that a type is compared with.
COMPARISONS: dict[str, Callable[[Clique], Clique]] = {
    "rows_like_columns": transposed,
    "diagonals_alike": mirrored,
}
# Two types that are on less often than this have a difference whose 95% interval is just 0.
_WORTH_COMPARING = 0.025


def probabilities(catalogue: Catalogue) -> Plain:
    """These count only the types whose β is not 0, since the others leave the model as it is."""
    reach = np.zeros(len(catalogue.partitions), int)
    beyond_pairs = np.zeros(len(catalogue.partitions), bool)
    for clique in catalogue.inclusion:
        if clique.order >= 2:
            acts = catalogue.acts(clique)
            np.maximum(reach, clique.reach, out=reach, where=acts)
            if clique.order > 2:
                beyond_pairs |= acts
    found: Plain = {
        "dependence": catalogue.probability(reach > 0),
        "reach": (np.bincount(reach, catalogue.visits) / catalogue.size).tolist(),
        "beyond_pairs": catalogue.probability(beyond_pairs),
        "neighbours": catalogue.probability(catalogue.n_neighbours > 0),
    }
    for question, image_of in COMPARISONS.items():
        differ = np.zeros(len(catalogue.partitions), bool)
        for clique, image in _couples(catalogue, image_of):
            differ |= catalogue.acts(clique, less=image)
        found[question] = catalogue.probability(~differ)
    return found


def _couples(
    catalogue: Catalogue, image_of: Callable[[Clique], Clique]
) -> list[tuple[Clique, Clique]]:
    couples = ((clique, image_of(clique)) for clique in catalogue.inclusion)
    return sorted({(min(couple), max(couple)) for couple in couples if len(set(couple)) == 2})


def assumed(sample: Sample, found: Plain) -> list[str]:
    """The questions whose answer the prior, or a fixed structure, leaves no room to learn."""
    law, fixed = law_of(sample.problem.prior), sample.problem.fixed is not None
    settled = {
        "dependence": fixed or not law.pairs,
        "reach": fixed or law.reach == 1,
        "beyond_pairs": fixed or not law.allows(Clique("xx/x.")),
        "rows_like_columns": found["rows_like_columns"] == 1 if fixed else law.symmetry == "full",
        "diagonals_alike": found["diagonals_alike"] == 1 if fixed else law.symmetry != "none",
    }
    return [question for question, is_settled in settled.items() if is_settled]


def differences(sample: Sample, question: str) -> Iterator[Plain]:
    """β of each type less that of its image, with the probability of either sign."""
    law, rows = law_of(sample.problem.prior), sample.thinned()
    seen = set()
    for clique, image in _couples(sample, COMPARISONS[question]):
        orbits = frozenset((law.orbit(clique), law.orbit(image)))
        differ = sample.acts(clique, less=image)
        if orbits not in seen and sample.probability(differ) >= _WORTH_COMPARING:
            seen.add(orbits)
            # Rounding must not give a sign to a difference that ties make 0.
            gap = (sample.beta(clique, rows) - sample.beta(image, rows)) * differ[
                sample.partition[rows]
            ]
            signs = {"positive": float(np.mean(gap > 0)), "negative": float(np.mean(gap < 0))}
            yield {"type": str(clique), "image": str(image), **estimate(gap), **signs}


def estimate(draws: Floats) -> dict[str, float]:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    moments = {"mean": float(draws.mean()), "sd": float(draws.std())}
    return moments | {"2.5%": low, "50%": median, "97.5%": high}
