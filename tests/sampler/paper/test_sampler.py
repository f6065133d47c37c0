"""Which priors the paper's sampler takes."""

import numpy as np
import pytest

import bmrf

pytestmark = pytest.mark.filterwarnings("ignore::bmrf.ConvergenceWarning")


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
