import inspect
import json
import socket
import sys

import pytest

import bmrf
from bmrf.cli.commands.fit import dask_client
from bmrf.cli.parser import build_parser, options_of


def test_fit_gives_what_the_library_gives(run, quick):
    out, err = run(f"fit survey.csv {quick} --seed 3 --json --boundary free --sigma2 'expon(0, 2)'")
    from scipy.stats import expon

    with pytest.warns(bmrf.ConvergenceWarning) as caught:
        posterior = bmrf.fit(
            bmrf.read_scene("survey.csv", boundary="free"),
            prior=bmrf.Prior(max_range=1, sigma2=expon(0.0, 2.0)),
            structure=["x", ("xx", "x/x")],
            **{"chains": 2, "draws": 20, "warmup": 10, "workers": 1, "rng": 3},
        )
    assert json.loads(out) == posterior.summary().to_dict()
    assert "höhe" not in json.dumps(json.loads(out), ensure_ascii=False)
    assert [line[:15] for line in err.splitlines()] == ["bmrf: warning: "] * len(caught)


def test_every_argument_of_the_library_has_a_flag():
    flags = options_of(build_parser().parse_args(["fit", "file"]))
    from_the_file = {"values", "region", "transform"}
    for function in (bmrf.fit, bmrf.Prior, bmrf.read_scene, bmrf.Scene):
        arguments = set(inspect.signature(function).parameters)
        assert arguments - flags.keys() <= from_the_file | {"scene", "prior", "path", "options"}


def test_a_missing_extra_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "bmrf[dask]" in run("fit survey.csv --scheduler unused", status=2).err


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_draws(run, quick):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        run(f"fit survey.csv --covariates höhe {quick} --seed 0 --out far --scheduler {address}")
        assert cluster.scheduler.n_tasks > 0
    assert bmrf.load("far").trace.equals(bmrf.load("run").trace)


@pytest.mark.slow
def test_a_cluster_with_no_workers_is_pointed_out(capsys):
    from distributed import LocalCluster

    with (
        LocalCluster(
            n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
        ) as cluster,
        dask_client(cluster.scheduler_address),
    ):
        assert "no workers yet" in capsys.readouterr().err


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_a_mistake(run, monkeypatch):
    monkeypatch.setattr("bmrf.cli.commands.fit._CONNECT_SECONDS", 0.2)
    # The port is ours, and nothing listens on it.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        command = f"fit survey.csv --scheduler tcp://127.0.0.1:{held.getsockname()[1]}"
        assert "no Dask scheduler answers" in run(command, status=2).err


def test_isotropic_is_the_librarys_isotropic_prior(run, tmp_path):
    short = "--chains 1 --draws 4 --warmup 4 --workers 1"
    run(f"fit survey.csv --isotropic --max-range 1 {short} --out '{tmp_path}'")
    assert repr(bmrf.load(tmp_path).prior) == repr(bmrf.Prior.isotropic(max_range=1))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit survey.csv --covariate a", "see 'bmrf fit --help'"),
        ("fit survey.csv --structure x,xx/x.", "not dense"),
        ("fit survey.csv --out run", "covariates are 'höhe'"),
        ("fit survey.csv --out run --boundary free", "has --boundary padded"),
        ("fit survey.csv --out run --covariates höhe --chains 2 --seed 1", "it has --seed 0,"),
        ("fit survey.csv --out run --covariates höhe --max-range 2", "prior is --max-range 1."),
        ("fit survey.csv --chains 0", "--chains must be at least 1"),
        ("fit survey.csv --seed -1", "seed"),
        ("fit survey.csv --max-range 99", "--max-range can be at most"),
        ("fit survey.csv --eta 'print(1)'", "scipy.stats"),
        ("fit survey.csv --eta 'norm(0, 1)'", "--eta must be positive"),
        ("fit survey.csv --boundary torus --max-range 5", "--boundary padded"),
        ("fit survey.csv --structure xx", "not dense"),
        ("fit survey.csv --tuning sigma_w=0.1", "--method paper"),
        ("fit survey.csv --tuning step=1", "sigma_w"),
        ("fit survey.csv --out survey.csv", "survey.csv"),
        ("fit survey.csv --isotropic --ties none", "cannot go with --ties; leave out"),
        ("fit survey.csv --isotropic --symmetry mirror", "cannot go with --symmetry"),
    ],
)
def test_a_mistake_is_refused(refused, command, message):
    assert message in refused(command)
