"""The energy and the likelihood of a tiny scene, straight from their definitions."""

import itertools

import numpy as np
from scipy.special import logsumexp

from bmrf import Clique, Scene

LABELS = ["x", "xx", "x/x", "x./.x", ".x/x.", "xx/x.", "xx/.x", "x./xx", ".x/xx", "xx/xx", "x.x"]


def energies(beta, kappa, scene, fillings):
    """U of each of a stack of complete arrays."""
    rows, cols = scene.shape

    def level(i, j):
        if scene.boundary == "torus":
            return fillings[:, i % rows, j % cols]
        inside = 0 <= i < rows and 0 <= j < cols and scene.region[i, j]
        return fillings[:, i, j] if inside else 0.5

    margin = 0 if scene.boundary == "torus" else 3
    total = np.zeros(len(fillings))
    for i, j in itertools.product(range(-margin, rows), range(-margin, cols)):
        for label, weight in beta.items():
            product = weight
            for di, dj in Clique(label).offsets:
                product = product * level(i + di, j + dj)
            total += product
    for name, covariate in scene.covariates.items():
        centre = covariate[scene.region].mean() if scene.standardize else 0
        total += kappa[name] * (fillings * (covariate - centre)).sum(axis=(1, 2))
    return total


def completions(values, summed):
    stack = np.repeat(np.nan_to_num(values)[None], 2 ** summed.sum(), axis=0)
    stack[:, summed] = list(itertools.product([0, 1], repeat=summed.sum()))
    return stack


def log_likelihood(beta, kappa, scene):
    random = scene.region | (scene.boundary == "torus")
    part, whole = (
        logsumexp(energies(beta, kappa, scene, completions(scene.values, summed)))
        for summed in (random & np.isnan(scene.values), random)
    )
    return part - whole


def random_scene(rng, shape, boundary, gaps):
    values = np.where(rng.random(shape) < gaps, np.nan, rng.integers(0, 2, shape))
    return Scene(
        values,
        region=rng.random(shape) >= gaps,
        covariates={"depth": rng.normal(3, 2, shape)},
        boundary=boundary,
        standardize=rng.random() < 0.5,
    )
