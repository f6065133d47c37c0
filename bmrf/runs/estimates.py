"""The folder of a maximum likelihood estimate. Its format is in docs/run-format.rst."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from bmrf._base.checks import whole_number
from bmrf._base.types import PathLike
from bmrf.model.structure import Partition
from bmrf.results.estimate import Estimate
from bmrf.runs import codec
from bmrf.runs.archive import pack, reading, unpack
from bmrf.runs.record import current_versions
from bmrf.runs.store import FORMAT, Store, writing

_NAME = "estimate.npz"
_ARRAYS = ("vector", "covariance", "noise")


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
            # An estimate has no prior, which so must not object to its structure.
            free = codec.problem_from_plain(
                codec.scenes_from_plain(content), content | {"structure": None}
            )
            problem = replace(free, fixed=Partition.parse(content["structure"]))
            assert problem.fixed is not None
            size = len(problem.scenes.scaling.names) + len(problem.fixed.structure.terms)
            vector, covariance, noise = arrays = [
                np.asarray(content[name], float) for name in _ARRAYS
            ]
            if [a.shape for a in arrays] != [(size,), (size, size), (size, size)]:
                raise ValueError("its numbers do not go with its structure")
            return Estimate(
                problem,
                bool(content["chosen"]),
                vector,
                covariance,
                noise,
                whole_number("sweeps", content["sweeps"], 1),
                bool(content["converged"]),
                tuple(map(str, content["remarks"])),
            )
    raise ValueError(
        f"{file} is in format {version}, which is newer than format {FORMAT} that this version of "
        "bmrf reads; upgrade bmrf"
    )
