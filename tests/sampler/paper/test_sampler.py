"""The paper's sampler stays as it was released.

Run as a script under bmrf 0.1.0, this file prints ``kept/paper-0.1.0.json``.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import bmrf

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")
CASES = {"torus": None, "padded": None, "free": None, "padded, fixed": "x | xx x/x"}


def draws_of(case):
    rng = np.random.default_rng(0)
    height = rng.normal(size=(16, 17))
    values = 1.0 * (height + np.roll(height, 1, axis=1) + rng.normal(size=height.shape) > 0.5)
    values[3:5, 4:7] = np.nan
    covariates = {} if case == "torus" else {"height": height}
    scene = bmrf.Scene(values, covariates=covariates, boundary=case.split(",")[0])
    length = {"chains": 2, "warmup": 50, "draws": 3, "thin": 100, "sweeps": 10}
    posterior = bmrf.fit(scene, structure=CASES[case], method="paper", rng=1, workers=1, **length)
    table = posterior.trace.drop(columns="structure").join(posterior.phi(["x", "xx"]))
    return table.to_dict("list")


@pytest.mark.parametrize("case", CASES)
def test_a_seed_gives_the_draws_that_it_gave_in_the_first_release(case):
    then = json.loads((Path(__file__).parents[2] / "kept" / "paper-0.1.0.json").read_text())[case]
    now = draws_of(case)
    assert now["partition"] == then.pop("partition")
    for name, column in then.items():
        assert now[name] == pytest.approx(column, rel=1e-6), name


@pytest.mark.parametrize("arguments", [{"symmetry": "mirror"}, {"ties": "order"}, {"ties": "none"}])
def test_other_priors_are_refused_with_a_way_out(arguments, tmp_path):
    with pytest.raises(ValueError, match=r"paper's prior only.*use method='auto'"):
        bmrf.fit(np.eye(9), prior=bmrf.Prior(**arguments), method="paper", store=tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_with_a_fixed_structure_any_prior_will_do():
    options = {"structure": "x | xx x/x", "method": "paper", "warmup": 0, "draws": 20, "rng": 1}
    posterior = bmrf.fit(np.eye(9), prior=bmrf.Prior.isotropic(), workers=1, **options)
    assert posterior.phi(["xx"])["xx"].nunique() > 10
    assert set(posterior.trace.partition) == {"empty | x | xx x/x"}


if __name__ == "__main__":
    print(json.dumps({case: draws_of(case) for case in CASES}))
