"""Words for the effects that the data cannot show."""

from __future__ import annotations

from collections.abc import Iterator

from bmrf._base.wording import listing
from bmrf.estimate.identification import Unidentified


def why_unknown(found: Unidentified) -> Iterator[str]:
    if found.aliased:
        yield (
            f"the effect of {listing(found.aliased)} is unknown: where cells were observed it is "
            "constant, as for a class or a scene that was not surveyed, or collinear with other "
            "covariates"
        )
    if found.separating:
        yield (
            f"the size of the effect of {listing(found.separating)} is unknown: it separates ones "
            "from zeros, as a class with only one of them does, so that a larger one always fits "
            "better"
        )
