"""Learn the Markov random field behind a binary scene.

The names in ``__all__`` are the public interface. Modules inside the package are not.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.3.0"

if TYPE_CHECKING:
    from bmrf._base.warnings import ConvergenceWarning
    from bmrf.estimate.pseudolikelihood import PseudolikelihoodFit, fit_pseudolikelihood
    from bmrf.fitting.fit import fit
    from bmrf.fitting.likelihood import fit_likelihood
    from bmrf.fitting.load import load
    from bmrf.fitting.validation import compare, cross_validate
    from bmrf.io.reading import read_scene, read_scenes
    from bmrf.model.clique import Clique
    from bmrf.model.model import Model
    from bmrf.model.prior import Prior
    from bmrf.questions.scenario import Scenario
    from bmrf.report.config import show_config
    from bmrf.report.plots.plots import Plots
    from bmrf.report.prior_plot import plot_expected_neighbours
    from bmrf.report.summary import Summary
    from bmrf.results.likelihood import LikelihoodFit
    from bmrf.results.posterior import Posterior
    from bmrf.sampler.settings import PaperTuning
    from bmrf.scene.scene import Scene
    from bmrf.simulate.examples import example_scene
    from bmrf.simulate.one_model import statistics

__all__ = [
    "Clique",
    "ConvergenceWarning",
    "LikelihoodFit",
    "Model",
    "PaperTuning",
    "Plots",
    "Posterior",
    "Prior",
    "PseudolikelihoodFit",
    "Scenario",
    "Scene",
    "Summary",
    "compare",
    "cross_validate",
    "example_scene",
    "fit",
    "fit_likelihood",
    "fit_pseudolikelihood",
    "load",
    "plot_expected_neighbours",
    "read_scene",
    "read_scenes",
    "show_config",
    "statistics",
]

# Each name is imported at its first use, so that `import bmrf` and `bmrf --help` stay quick.
_HOMES = {
    "Clique": "model.clique",
    "ConvergenceWarning": "_base.warnings",
    "LikelihoodFit": "results.likelihood",
    "Model": "model.model",
    "PaperTuning": "sampler.settings",
    "Plots": "report.plots.plots",
    "Posterior": "results.posterior",
    "Prior": "model.prior",
    "PseudolikelihoodFit": "estimate.pseudolikelihood",
    "Scenario": "questions.scenario",
    "Scene": "scene.scene",
    "Summary": "report.summary",
    "compare": "fitting.validation",
    "cross_validate": "fitting.validation",
    "example_scene": "simulate.examples",
    "fit": "fitting.fit",
    "fit_likelihood": "fitting.likelihood",
    "fit_pseudolikelihood": "estimate.pseudolikelihood",
    "load": "fitting.load",
    "plot_expected_neighbours": "report.prior_plot",
    "read_scene": "io.reading",
    "read_scenes": "io.reading",
    "show_config": "report.config",
    "statistics": "simulate.one_model",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'bmrf' has no attribute {name!r}")
        return getattr(importlib.import_module(f"bmrf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
