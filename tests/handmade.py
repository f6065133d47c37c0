"""Posteriors built by hand, so that a test knows the answer and needs no sampler."""

from dataclasses import replace

import numpy as np

import bmrf
from bmrf.sampler.draws import PROBABILITY_UNITS, Draws
from bmrf.sampler.problem import Problem
from bmrf.sampler.run import Run
from bmrf.sampler.settings import Settings
from bmrf.scene.scene import counts_of

ISING = "empty | x | xx x/x"
MIXTURE = {
    ISING: 0.5,
    "empty | x | xx | x/x": 0.2,
    "empty x./.x | x xx/.x | xx x/x": 0.15,
    "empty x | x../..x": 0.1,
    "empty": 0.05,
}


def noise(shape=(20, 22), **options):
    return bmrf.Scene(np.random.default_rng(0).integers(0, 2, shape), **options)


def patchy(name="height"):
    """A scene with a region, unobserved cells and two covariates."""
    rng = np.random.default_rng(0)
    values = rng.integers(0, 2, (12, 15)).astype(float)
    values[3:5, 2:6] = np.nan
    region = np.ones(values.shape, bool)
    region[:3, -4:] = False
    covariates = {name: rng.normal(500, 100, values.shape), "wet": rng.random(values.shape)}
    return bmrf.Scene(values, region=region, covariates=covariates)


def chain(labels, scene, rng, *, values=None, kappa=None, predicted=0.25, memory=()):
    """Draws with these partitions. What is not given is independent noise."""
    places = {}
    partition = np.array([places.setdefault(label, len(places)) for label in labels], np.int32)
    n = len(partition)
    if values is None:
        sizes = np.array([label.count("|") + 1 for label in places], int)[partition]
        values = rng.normal(size=sizes.sum())
        values[np.cumsum(sizes) - sizes] = 0
    shape = (n, len(scene.covariates))
    return Draws(
        labels=tuple(places),
        partition=partition,
        values=np.ravel(values).astype(float),
        hyper=rng.random((n, 3)),
        kappa=rng.normal(size=shape) if kappa is None else np.broadcast_to(kappa, shape) * 1.0,
        predicted=np.full(counts_of(scene)["unobserved"], int(n * predicted * PROBABILITY_UNITS)),
        proposed={"walk": 4 * n, "birth": n},
        accepted={"walk": n},
        memory=np.reshape(memory, (-1, 2)).astype(float),
    )


def posterior_of(chains, scene, *, prior=None, structure=None, finished=True):
    problem = Problem.pose(scene, prior, structure)
    sweeps = (20,) * len(chains)
    run = Run(problem, Settings.choose("auto"), tuple(chains), sweeps, 1, {}, finished)
    return bmrf.Posterior(run)


def mixture(weights=MIXTURE, lengths=(500,) * 4, scene=None, *, seed=0, memory=(), **options):
    """Independent draws of partitions with these probabilities."""
    rng = np.random.default_rng(seed)
    scene = noise() if scene is None else scene
    labels = np.array(list(weights), object)
    chains = [
        chain(rng.choice(labels, n, p=list(weights.values())), scene, rng, memory=memory)
        for n in lengths
    ]
    return posterior_of(chains, scene, **options)


def certain(model, scene, kappa=None):
    """A posterior whose every draw is this model, with κ for the standardised covariates."""
    label = " | ".join(["empty", *model.beta])
    values = [[0, *map(model.phi, model.beta)]] * 4
    draws = chain([label] * 4, scene, np.random.default_rng(0), values=values, kappa=kappa)
    return posterior_of([draws], scene)


def varying(scenes, scales, weights, model=None):
    """As `certain`, for `Scenes` with random effects: a draw for each row of `scales`."""
    model, n = model or bmrf.Model({"x": 0.0}), len(scales)
    label = " | ".join(["empty", *model.beta])
    values = [[0, *map(model.phi, model.beta)]] * n
    draws = chain([label] * n, scenes.members[0], np.random.default_rng(0), values=values, kappa=0)
    weights = np.broadcast_to(weights, (n, *scenes.random_effects.shape)).astype(np.float32)
    draws = replace(draws, scales=np.array(scales, float), weights=weights)
    return posterior_of([draws], scenes, structure=label, prior=bmrf.Prior(max_range=1))
