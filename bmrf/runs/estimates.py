"""The folder of a maximum likelihood estimate. Its format is in docs/run-format.rst."""

from __future__ import annotations

import numpy as np

from bmrf._base.checks import whole_number
from bmrf._base.types import PathLike, Plain
from bmrf.estimate.blocks import NormalWeights
from bmrf.model.structure import Partition
from bmrf.results.estimate import Estimate
from bmrf.runs import codec
from bmrf.runs.archive import pack, reading, unpack
from bmrf.runs.record import current_versions
from bmrf.runs.store import FORMAT, Store, writing
from bmrf.sampler.problem import Problem
from bmrf.scene.random_effects import RandomEffects, Scales

_NAME = "estimate.npz"
_ARRAYS = ("vector", "covariance", "noise", "doubtful")


def holds_estimate(path: PathLike) -> bool:
    return (Store(path).folder / _NAME).exists()


def check_free(path: PathLike) -> None:
    """Refuse a folder that holds anything."""
    store = Store(path)
    if store.holds_run or holds_estimate(path):
        raise ValueError(
            f"{store.folder} already holds a fit, and nothing is overwritten; "
            "name a new folder, or delete that one"
        )
    store.refuse_if_foreign()


def save_estimate(estimate: Estimate, path: PathLike) -> None:
    content = {
        "format": FORMAT,
        "versions": current_versions(),
        **codec.scenes_to_plain(estimate.problem.scenes),
        **codec.problem_to_plain(estimate.problem),
        **{name: getattr(estimate, name) for name in (*_ARRAYS, "chosen", "sweeps", "converged")},
        "remarks": list(estimate.remarks),
    }
    if estimate.weights:
        content["weights"] = {n: np.array(a) for n, a in estimate.weights._asdict().items()}
        content["trend_probability"] = estimate.trend_probability
    check_free(path)
    with writing(path) as store:
        # Another writer may have come and gone.
        check_free(path)
        store.claim.write(_NAME, pack(content))


def load_estimate(path: PathLike) -> Estimate:
    file = Store(path).folder / _NAME
    with reading(file) as packed:
        content = unpack(packed)
        if (version := whole_number("format", content["format"], 1)) <= FORMAT:
            return _from_plain(content)
    raise ValueError(
        f"{file} is in format {version}, which is newer than format {FORMAT} that this version of "
        "bmrf reads; upgrade bmrf"
    )


def _from_plain(content: Plain) -> Estimate:
    scenes, partition = codec.scenes_from_plain(content), Partition.parse(content["structure"])
    # An estimate has no prior that could object to its structure, only a range and a symmetry.
    prior = codec.prior_from_plain(content["prior"])
    size = len(scenes.design.names) + len(partition.structure.terms)
    vector, covariance, noise, doubtful = arrays = [np.asarray(content[n], float) for n in _ARRAYS]
    if [array.shape for array in arrays] != [(size,), (size, size), (size, size), (size,)]:
        raise ValueError("its numbers do not go with its structure")
    effects, probability = scenes.random_effects, None
    if scenes.trend and not 0 <= (probability := float(content["trend_probability"])) <= 1:
        raise ValueError("its probability of a trend is out of range")
    return Estimate(
        Problem(scenes, prior, partition, codec.margin_from_plain(content, prior)),
        bool(content["chosen"]),
        vector,
        covariance,
        noise,
        doubtful > 0,
        whole_number("sweeps", content["sweeps"], 1),
        bool(content["converged"]),
        tuple(map(str, content["remarks"])),
        _weights_from_plain(content["weights"], effects, size) if effects else None,
        probability,
    )


def _weights_from_plain(plain: Plain, effects: RandomEffects, size: int) -> NormalWeights:
    scales, *rest = arrays = [np.asarray(plain[name], float) for name in NormalWeights._fields]
    shape = effects.shape
    if [a.shape for a in arrays] != [(3,), shape, shape, (*shape, size), (*shape, shape[1])]:
        raise ValueError("its random effects do not go with its scenes")
    return NormalWeights(Scales(*scales.tolist()), *rest)
