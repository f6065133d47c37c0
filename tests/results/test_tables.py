import pickle

import numpy as np
import pandas as pd
import pytest
from handmade import ISING, chain, mixture, noise, patchy, posterior_of

import bmrf
from bmrf.model.clique import Clique
from bmrf.model.structure import Partition

TYPES = ["empty", "x", "xx", "x/x", "x./.x", "xx/.x", "x../..x", "xx/xx", "xxx"]


@pytest.fixture(scope="module")
def ragged():
    return mixture(lengths=(40, 0, 25), scene=patchy(), finished=False)


def test_phi_and_beta_agree_with_the_energy_of_each_draws_model(ragged, monkeypatch):
    monkeypatch.setattr("bmrf.results.sample._PIECE", 17)
    phi, beta = ragged.phi(TYPES), ragged.beta(TYPES)
    for key in ragged.trace.index:
        model = ragged.model(*key)
        for label in TYPES:
            lone = np.zeros((9, 9), int)
            for node in Clique(label).offsets:
                lone[node] = 1
            assert phi.loc[key, label] == pytest.approx(model.energy(lone), abs=1e-12)
            assert beta.loc[key, label] == pytest.approx(model.beta.get(label, 0), abs=1e-12)


def test_each_draw_keeps_its_own_values():
    scene, rng = noise(), np.random.default_rng(0)
    first = chain(["empty", ISING], scene, rng, values=[0, 0, -1, -3])
    second = chain([ISING, "empty | x"], scene, rng, values=[0, 2, 5, 0, 7])
    posterior = posterior_of([first, second], scene)
    assert posterior.phi().to_dict("list") == {
        "x": [0, -1, 2, 7],
        "xx": [0, -3, 5, 14],
        "x/x": [0, -3, 5, 14],
    }
    assert posterior.model(1, 0) == bmrf.Model({"x": 2, "xx": 1, "x/x": 1})
    assert list(posterior.trace.index) == [(0, 0), (0, 1), (1, 0), (1, 1)]


def test_trace_describes_each_partition(ragged):
    trace = ragged.trace
    assert list(trace)[:5] == ["structure", "partition", "n_cliques", "n_cells", "n_neighbours"]
    assert list(trace)[5:] == ["eta", "p_star", "sigma2", "kappa[height]", "kappa[wet]"]
    assert trace.index.names == ["chain", "draw"]
    for row in trace.itertuples():
        partition = Partition.from_label(row.partition)
        assert row.structure == str(partition.structure)
        assert row.n_cliques == len(partition.structure)
        assert row.n_cells == partition.n_groups
        assert row.n_neighbours == len(partition.structure.neighbours)


def test_kappa_is_per_unit_of_the_users_covariate(ragged):
    scene = ragged.scene
    spread = scene.covariates["height"][scene.region].std()
    standardised = ragged._run.chains[2].kappa[:, 0]
    np.testing.assert_allclose(ragged.trace.loc[2, "kappa[height]"], standardised / spread)


def test_tables_agree_with_counting_the_trace():
    posterior = mixture()
    trace, structures = posterior.trace, posterior.structures()
    shares = trace["structure"].value_counts(normalize=True)
    assert structures["probability"].to_dict() == pytest.approx(shares.to_dict())
    assert list(structures.index) == list(shares.index)
    for label, row in structures.iterrows():
        within = trace.loc[trace["structure"] == label, "partition"].value_counts(normalize=True)
        assert posterior.partitions(label).to_dict() == pytest.approx(within.to_dict())
        assert row["partition"] == within.index[0]
        assert row["partition_probability"] == pytest.approx(within.iloc[0])
    on = trace["structure"].str.get_dummies(" ").mean().drop("empty")
    assert posterior.inclusion().to_dict() == pytest.approx(on.to_dict())
    assert posterior.inclusion().is_monotonic_decreasing
    pd.testing.assert_series_equal(posterior.partitions(), posterior.partitions(["x/x", "xx", "x"]))


def test_the_default_columns_give_way_to_the_number_of_draws(monkeypatch):
    posterior = mixture()
    assert set(posterior.phi()) == set(posterior.inclusion().index)
    monkeypatch.setattr("bmrf.results.posterior._MAX_NUMBERS", 2000)
    assert list(posterior.beta()) == ["x", "xx", "x/x"]


def test_acceptance_adds_up_the_chains(ragged):
    assert ragged.acceptance().to_dict("index") == {
        "birth": {"proposals": 65, "accepted": 0, "rate": 0},
        "walk": {"proposals": 260, "accepted": 65, "rate": 0.25},
    }


def test_predict_weights_each_chain_by_its_draws():
    scene, rng = patchy(), np.random.default_rng(0)
    chains = [chain([ISING] * n, scene, rng, predicted=p) for n, p in ((30, 0.25), (10, 0.75))]
    expected = np.where(np.isnan(scene.values) & scene.region, 0.375, scene.values)
    np.testing.assert_array_equal(posterior_of(chains, scene).predict(), expected)


def test_a_run_with_no_draws_gives_empty_tables_or_says_why():
    posterior = mixture(lengths=(0, 0), scene=patchy(), finished=False)
    for table in ("phi", "beta", "inclusion", "structures", "partitions", "acceptance"):
        assert getattr(posterior, table)().empty
    assert posterior.trace.empty
    assert (posterior.diagnostics()["ess_bulk"] == 0).all()
    for method in (posterior.predict, posterior.check, posterior.to_xarray, posterior.plot.trace):
        with pytest.raises(ValueError, match="no draws"):
            method()


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda p: p.model(1, 0), ValueError, "40, 0, 25 draws"),
        (lambda p: p.model(3, 0), ValueError, "no draw"),
        (lambda p: p.model(0, -1), ValueError, "at least 0"),
        (lambda p: p.model(0.5, 1), TypeError, "whole number"),
        (lambda p: p.partitions("x xx"), ValueError, "no draw has the structure"),
        (lambda p: p.phi("xy"), ValueError, "malformed"),
        (lambda p: p.simulate(-1), ValueError, "at least 0"),
    ],
)
def test_bad_arguments_name_the_cause(ragged, call, error, words):
    with pytest.raises(error, match=words):
        call(ragged)


def test_equality_is_by_content():
    posterior = mixture(lengths=(9, 9))
    assert posterior == mixture(lengths=(9, 9)) == pickle.loads(pickle.dumps(posterior))
    assert posterior != mixture(lengths=(9, 9), seed=1)
    assert posterior != mixture(lengths=(9,))
    assert posterior != mixture(lengths=(9, 9), scene=noise(boundary="free"))
    assert posterior != mixture(lengths=(9, 9), prior=bmrf.Prior(eta=1))
    assert posterior != "posterior"


def test_changing_a_table_leaves_the_posterior_alone():
    posterior = mixture(lengths=(9,))
    trace = posterior.trace
    trace.loc[:, "eta"] = -1.0
    assert posterior.trace["eta"].min() > 0


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_arviz_takes_the_dataset(tmp_path):
    import arviz
    from matplotlib import pyplot as plt

    posterior = mixture(lengths=(100, 3, 120), scene=patchy(), prior=bmrf.Prior(eta=1))
    dataset = posterior.to_xarray()
    assert list(dataset["chain"]) == [0, 2]
    assert "eta" not in dataset
    np.testing.assert_array_equal(
        dataset["phi"].sel(chain=2, clique="x/x"), posterior.phi("x/x").loc[2, "x/x"][:100]
    )
    theirs, ours = arviz.summary(dataset, round_to="none"), posterior.diagnostics()
    for name in ("phi[xx]", "kappa[wet]", "sigma2"):
        for column in ("r_hat", "ess_bulk", "ess_tail"):
            assert theirs.loc[name, column] == pytest.approx(ours.loc[name, column], rel=1e-3)
    arviz.plot_trace(dataset, var_names=["phi"])
    assert plt.gcf().axes[1].lines
    plt.close("all")
