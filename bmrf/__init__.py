"""Learn the Markov random field behind a binary scene.

The names in ``__all__`` are the public interface. Modules inside the package are not.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from bmrf._base.warnings import ConvergenceWarning
    from bmrf.classical.maximum import fit_likelihood
    from bmrf.classical.pseudolikelihood import fit_pseudolikelihood
    from bmrf.clique import Clique
    from bmrf.config import show_config
    from bmrf.inference import fit, load
    from bmrf.io import read_scene, read_scenes
    from bmrf.model import Model, statistics
    from bmrf.posterior import Posterior
    from bmrf.prior import Prior
    from bmrf.report.prior_plot import plot_expected_neighbours
    from bmrf.sampler.settings import PaperTuning
    from bmrf.scene import Scene
    from bmrf.simulated import example_scene
    from bmrf.validation import cross_validate

__all__ = [
    "Clique",
    "ConvergenceWarning",
    "Model",
    "PaperTuning",
    "Posterior",
    "Prior",
    "Scene",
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
    "Clique": "clique",
    "ConvergenceWarning": "_base.warnings",
    "Model": "model",
    "PaperTuning": "sampler.settings",
    "Posterior": "posterior",
    "Prior": "prior",
    "Scene": "scene",
    "cross_validate": "validation",
    "example_scene": "simulated",
    "fit": "inference",
    "fit_likelihood": "classical.maximum",
    "fit_pseudolikelihood": "classical.pseudolikelihood",
    "load": "inference",
    "plot_expected_neighbours": "report.prior_plot",
    "read_scene": "io",
    "read_scenes": "io",
    "show_config": "config",
    "statistics": "model",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'bmrf' has no attribute {name!r}")
        return getattr(importlib.import_module(f"bmrf.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
