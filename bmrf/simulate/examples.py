"""Built-in simulated scenes."""

from __future__ import annotations

import numpy as np

from bmrf._base.checks import RngLike
from bmrf.model.model import Model
from bmrf.scene.scene import Scene

_CORNERS = ("xx/x.", "xx/.x", "x./xx", ".x/xx")

MODELS = {
    "ising": Model.ising(0.4),
    "2x2": Model.from_phi(
        {"x": -0.1, "xx": -0.75, "x/x": -0.75, "x./.x": 0.2, ".x/x.": 0.2, "xx/xx": -1.1}
        | dict.fromkeys(_CORNERS, -1.05)
    ),
    "habitat": Model({"x": -2.2, "xx": 0.9, "x/x": 0.9}),
}
# Per metre, and per percentage point.
HABITAT_KAPPA = {"altitude": -0.004, "woodland": 0.02}


def example_scene(name: str, *, rng: RngLike = 0) -> Scene:
    """Simulate one of the built-in scenes.

    Parameters
    ----------
    name : {"ising", "2x2", "habitat"}
        ``"ising"`` and ``"2x2"`` come from the paper's two models, on a 100 x 100 torus.
        ``"habitat"`` is a species on a 50 x 60 map with an irregular outline and a tenth of the
        cells unobserved. Its β is 0.9 for ``xx`` and ``x/x``, and its κ is −0.004 for
        ``altitude`` and 0.02 for ``woodland``.
    rng : optional
        What `numpy.random.default_rng` takes. The default gives the same scene each time.

    Examples
    --------
    >>> list(bmrf.example_scene("habitat").covariates)
    ['altitude', 'woodland']
    """
    if name not in MODELS:
        raise ValueError(f"there is no example {name!r}; choose from {', '.join(MODELS)}")
    generator = np.random.default_rng(rng)
    if name == "habitat":
        return _habitat(generator)
    method = "perfect" if name == "ising" else "gibbs"
    return Scene(MODELS[name].sample((100, 100), method=method, rng=generator), boundary="torus")


def _habitat(rng: np.random.Generator) -> Scene:
    from scipy.ndimage import gaussian_filter

    shape = (50, 60)

    def landscape(width: float) -> np.ndarray:
        smooth = gaussian_filter(rng.standard_normal(shape), width, mode="wrap")
        return np.asarray((smooth - smooth.mean()) / smooth.std())

    rows, cols = np.meshgrid(*(np.linspace(-1, 1, side) for side in shape), indexing="ij")
    region = np.hypot(rows, cols) + 0.08 * landscape(4) < 0.92
    covariates = {
        "altitude": 450 + 120 * landscape(6),
        "woodland": np.clip(40 + 18 * landscape(2), 0, 100),
    }
    field = sum(HABITAT_KAPPA[name] * (y - y[region].mean()) for name, y in covariates.items())
    values = MODELS["habitat"].sample(shape, field=field, rng=rng).astype(float)
    values[rng.random(shape) < 0.1] = np.nan
    return Scene(values, covariates=covariates, region=region)
