"""Words for the trend and the scenes' levels, and for signs that a model lacks them."""

from __future__ import annotations

from collections.abc import Iterator

from bmrf._base.types import Plain
from bmrf._base.wording import argument, either, named
from bmrf.geo.spacing import Steps
from bmrf.questions.leftovers import SIGNIFICANT
from bmrf.report.compass import distance_of
from bmrf.report.document import answer_to
from bmrf.scene.scenes import Scenes


def variation(plain: Plain, steps: Steps | None) -> Iterator[tuple[str, str]]:
    """Questions, with their answers."""
    if levels := plain["level_sd"]:
        yield "How much do the scenes' levels differ?", _size(levels)
    if not (trend := plain["trend"]):
        return
    grounds = f"probability {trend['probability']:.2f}, prior 0.50"
    yield "Is there a smooth trend?", f"{answer_to(trend['probability'])} ({grounds})"
    if trend["sd"]:
        condition = ", if there is one" if trend["probability"] < 0.95 else ""
        length = _figure(trend["length"], "50%", ".1f", " cells")
        if steps:
            length += f", or {distance_of(trend['length_on_map']['50%'], steps)}"
        yield f"How large is it{condition}?", _size(trend["sd"])
        yield "How smooth is it?", f"It changes over about {length}"
    left = trend["neighbours"]
    gain = _figure(left, "mean", "z.2f", " in log odds")
    yield (
        "How much dependence is left beside it?",
        f"A cell gains {gain} if its neighbours are all 1, and not all 0"
        if left["mean"] or left["sd"]
        else "None: no cell has a neighbour",
    )


def _size(entry: Plain) -> str:
    return f"A standard deviation of {_figure(entry, '50%', '.2f', ' in log odds')}"


def _figure(entry: Plain, centre: str, form: str, unit: str) -> str:
    """What maximum likelihood holds at one value has no interval."""
    low, high = (f"{entry[end]:{form}}" for end in ("2.5%", "97.5%"))
    return f"{entry[centre]:{form}}{unit}" + f" ({low} to {high})" * (low != high)


def leftover_notes(scores: Plain, scenes: Scenes) -> Iterator[str]:
    if scores.get("levels", 0) > SIGNIFICANT and scenes.own_levels is False:
        yield (
            "The scenes' levels differ by more than the model explains, and it takes that for "
            f"dependence between neighbours. Fit anew without {argument('own_levels', False)}, so "
            "that the levels are learned."
        )
    if scores.get("patches", 0) <= SIGNIFICANT:
        return
    left = "Patches larger than the model explains are left in the data"
    if scenes.trend:
        yield (
            f"{left}, even beside the trend. Look at the residuals in the report. A covariate, a "
            f"larger {named('max_range')} or {either('scene.coarsen(2)', '--coarsen 2')} may help."
        )
    else:
        yield (
            f"{left}. So what seems to be dependence between neighbours may be a trend: some parts "
            f"of the map may just be richer than others. To find out, fit again with "
            f"{argument('trend', True)}, and see how much dependence is left."
        )
