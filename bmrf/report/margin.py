"""Words for a margin across which a fit's dependence still reaches."""

from __future__ import annotations

from bmrf._base.wording import argument
from bmrf.results.sample import Sample
from bmrf.simulate.margin import NO_INFLUENCE, widths_for

# Half way across. That is about a thirtieth at the opposite edge.
_FELT = 3 * NO_INFLUENCE


def margin_notes(sample: Sample) -> list[str]:
    margin = max(sample.problem.margin, sample.problem.law.reach)
    if not sample.size or sample.ensemble.influence_across(max(margin, 2)) <= _FELT:
        return []
    if not widths_for(sample.scenes.members, sample.ensemble.reach):
        cause = (
            "A wider margin would not fit in memory. Crop or coarsen the scene, or use "
            f"{argument('boundary', 'free')} if the field ends."
        )
    elif not sample.problem.margin:
        cause = "A run that was begun by bmrf 0.2.0 or earlier keeps its narrow margin; fit anew."
    else:
        cause = (
            "The model may be at a phase transition, where no margin is wide enough. Try "
            + f"{argument('trend', True)}, or " * (not sample.scenes.trend)
            + f"{argument('boundary', 'free')} if the field ends."
        )
    return [
        f"The dependence reaches across the {margin} unseen cells between the scene's opposite "
        f"edges, which may bias the estimates and the predictions near those edges. {cause}"
    ]
