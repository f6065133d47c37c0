import inspect
import io
import json
import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bmrf
from bmrf.cli import main
from bmrf.cli.commands import _cluster
from bmrf.cli.messages import with_flags
from bmrf.cli.parser import build_parser, options_of

QUICK = "--structure 'x | xx x/x' --max-range 1 --chains 2 --draws 20 --warmup 10 --workers 1"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A survey on a map, and a short run on it."""
    folder = tmp_path_factory.mktemp("cli")
    rng = np.random.default_rng(0)
    i, j = np.indices((12, 14)).reshape(2, -1)
    seen = rng.choice(["Y", "N", ""], len(i), p=[0.4, 0.5, 0.1])
    frame = pd.DataFrame(
        {"lon": 7 + j / 4, "lat": 52 - i / 2, "seen": seen, "höhe": rng.random(168)}
    )
    frame.iloc[3:].to_csv(folder / "survey.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert (
            main(shlex.split(f"fit survey.csv --covariates höhe {QUICK} --seed 0 --out run")) == 0
        )
    return folder


@pytest.fixture
def run(folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)

    def run(command, status=0):
        capsys.readouterr()
        assert main(shlex.split(command)) == status, capsys.readouterr().err
        return capsys.readouterr()

    return run


def process(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], stderr=subprocess.PIPE, text=True, **options
    )


def test_fit_gives_what_the_library_gives(run):
    out, err = run(f"fit survey.csv {QUICK} --seed 3 --json --boundary free --sigma2 'expon(0, 2)'")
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
    for function in (bmrf.fit, bmrf.Prior, bmrf.read_scene, bmrf.Scene):
        arguments = set(inspect.signature(function).parameters)
        assert arguments - flags.keys() <= {"scene", "prior", "path", "options", "values", "region"}


def test_the_examples_in_the_help_parse(run):
    helps = [
        run(f"{name} --help").out
        for name in ("", "fit", "inspect", "summary", "report", "simulate")
    ]
    examples = re.findall(r"^  bmrf (.*?)(?:  | >|$)", "".join(helps), re.M)
    assert len(examples) > 12
    for example in examples:
        assert build_parser().parse_args(shlex.split(example)).command


def test_summary_reads_a_saved_run(run):
    summary = bmrf.load("run").summary()
    tables, advice = run("summary run").out.split("Can the run be trusted?")
    assert str(summary).startswith(tables)
    assert "--max-range" in advice
    assert "=" not in advice
    assert json.loads(run("summary run --json").out) == summary.to_dict()


@pytest.mark.slow
def test_report_writes_a_page(run):
    run("report run --out page.html")
    assert "höhe" in Path("page.html").read_text("utf-8")


def test_predictions_are_in_the_users_coordinates(run):
    run("summary run --predictions p.csv")
    survey, written = pd.read_csv("survey.csv"), pd.read_csv("p.csv")
    assert list(written) == ["lon", "lat", "probability", "observed"]
    assert_array_equal(written[["lon", "lat"]], survey[["lon", "lat"]])
    assert_array_equal(written.observed, survey.seen.notna())
    assert_array_equal(written.probability == 1, survey.seen == "Y")
    expected = bmrf.load("run").predict()
    assert_allclose(written.probability, expected.ravel()[3:], atol=5.1e-7)
    assert_array_equal(written.probability, written.probability.round(6))
    for name, load in (("p.npy", np.load), ("p.txt", np.loadtxt)):
        run(f"summary run --predictions {name}")
        assert_allclose(load(name), expected, rtol=1e-5)


def test_inspect_shows_how_the_file_was_read(run):
    out = run("inspect survey.csv --covariates höhe").out
    seen = pd.read_csv("survey.csv").seen
    for fact in (
        r"shape +12 x 14",
        r"'Y' as 1; 'N' as 0",
        r"lat 52 to 46.5, in steps of 0.5",
        rf"ones +{sum(seen == 'Y')} ",
        rf"unobserved +{seen.isna().sum()}\n",
        r"covariates +höhe",
        re.escape("\n   " + "".join(seen[:11].map({"Y": "#", "N": "."}).fillna("?")) + "\n"),
    ):
        assert re.search(fact, out), out


def test_inspect_takes_examples_and_raster_covariates(run):
    assert re.search("boundary +free", run("inspect --example habitat --boundary free").out)
    np.save("dem.npy", np.arange(168).reshape(12, 14))
    out = run("inspect survey.csv --covariates dem.npy,h=dem.npy --covariates höhe").out
    assert "dem, h, höhe" in out


@pytest.mark.parametrize(
    "flags", ["--ising 0.5", "--beta x=-2,xx=1 --beta x/x=1", "--phi x=-2,xx=-3,x/x=-3"]
)
@pytest.mark.parametrize("method", ["gibbs", "perfect"])
def test_simulate_gives_what_the_library_gives(run, flags, method):
    out = run(f"simulate {flags} --shape 6x9 --seed 0 --method {method}").out
    expected = bmrf.Model.ising(0.5).sample((6, 9), method=method, rng=0)
    assert_array_equal(np.loadtxt(io.StringIO(out)), expected)


def test_simulated_scenes_read_back(run):
    run("simulate run -n 2 --seed 1 --out s.tsv")
    expected = bmrf.load("run").simulate(2, rng=1)
    for k, cells in enumerate(expected, 1):
        assert_array_equal(bmrf.read_scene("s.tsv", where={"scene": k}).values, cells)
    run("simulate --ising 0.1 --shape 8 -n 2 --out s.npy")
    first, second = np.load("s.npy")
    assert first.shape == (8, 8)
    assert (first != second).any()


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit", "FILE --example is required"),
        ("fit survey.csv --example ising", "not allowed"),
        ("fit --example ising --value a", "--value is for a file"),
        ("fit nothing.csv", "nothing.csv: No such file"),
        ("fit .", "Is a directory"),
        ("fit run", "a saved run, not a scene; open it with 'bmrf summary'"),
        ("fit survey.csv --covariate a", "see 'bmrf fit --help'"),
        ("fit survey.csv --structure x,xx/x.", "not dense"),
        ("fit survey.csv --shape 3x3", "12 x 14; leave out --shape"),
        ("fit survey.csv --out run", "covariates are 'höhe'"),
        ("fit survey.csv --out run --boundary free", "has --boundary padded"),
        ("fit survey.csv --out run --covariates höhe --chains 2 --seed 1", "it has --seed 0,"),
        ("fit survey.csv --out run --covariates höhe --max-range 2", "prior is --max-range 1."),
        ("fit survey.csv --value höhe", "with --one"),
        ("fit survey.csv --where seen", "NAME=VALUE"),
        ("fit survey.csv --chains 0", "--chains must be at least 1"),
        ("fit survey.csv --seed -1", "seed"),
        ("fit survey.csv --max-range 99", "--max-range can be at most"),
        ("fit survey.csv --eta 'print(1)'", "scipy.stats"),
        ("fit survey.csv --eta 'norm(0, 1)'", "--eta must be positive"),
        ("fit survey.csv --boundary torus --max-range 5", "--boundary padded"),
        ("fit survey.csv --structure xx", "not dense"),
        ("fit survey.csv --tuning sigma_w=0.1", "--method paper"),
        ("fit survey.csv --tuning step=1", "sigma_w"),
        ("fit survey.csv --predictions nowhere/p.csv", "no folder nowhere"),
        ("fit survey.csv --predictions survey.csv", "overwrite"),
        ("fit survey.csv --predictions p.tif", ".csv"),
        ("fit survey.csv --predictions run", "folder"),
        ("fit survey.csv --out survey.csv", "survey.csv"),
        ("summary nothing", "nothing"),
        ("summary survey.csv", "survey.csv is a file"),
        ("report run --out run/run.json", "end its name in .html"),
        ("report run --out nowhere/r.html", "no folder"),
        ("simulate run --shape 5", "not for a run"),
        ("simulate --beta x", "x=-1"),
        ("simulate --beta x=1,x=2", "twice"),
        ("simulate --ising nan", "finite"),
        ("simulate --ising 1 -n 0", "-n must be"),
        ("simulate --ising 1 -n 99999999", "limit"),
        ("simulate --ising 1 -n 2 --out s.txt", "several"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2_before_any_sampling(
    run, monkeypatch, command, message
):
    monkeypatch.setattr("bmrf.runs.driver.Driver.run", lambda *_: pytest.fail("the fit began"))
    out, err = run(command, status=2)
    assert not out
    assert err.startswith("bmrf: error: ")
    assert err.count("\n") == 1
    assert message in err


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("use row= and col=, or one=.", "use --row and --col, or --one."),
        ("as in where={'field': 'F 1'}", "as in --where 'field=F 1'"),
        ("use fill_covariates=True, or draws=500.", "use --fill-covariates, or --draws 500."),
        (
            "try structure=... or Prior(eta=..., sigma2=...).",
            "try --structure or --eta or --sigma2.",
        ),
        ("lower max_order; with store= it resumes", "lower --max-order; with --out it resumes"),
        ("in/x=3/max_range.csv: covariate 'y=a'", "in/x=3/max_range.csv: covariate 'y=a'"),
    ],
)
def test_messages_name_flags(message, expected):
    assert with_flags(message, options_of(build_parser().parse_args(["fit", "f"]))) == expected


def test_a_missing_extra_says_what_to_install(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "bmrf[dask]" in run("fit survey.csv --scheduler unused", status=2).err


def test_ctrl_c_gives_no_traceback(run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("bmrf.runs.driver.Driver.run", interrupt)
    assert run("fit survey.csv", status=130).err == "bmrf: interrupted\n"


def test_help_and_version_load_nothing_heavy(tmp_path):
    for flag, expected in (("--help", "examples:"), ("--version", f"bmrf {bmrf.__version__}")):
        done = process("-X", "importtime", "-m", "bmrf", flag, stdout=subprocess.PIPE, cwd=tmp_path)
        assert done.returncode == 0
        assert expected in done.stdout
        assert "bmrf.cli" in done.stderr
        assert "numpy" not in done.stderr


def test_a_closed_pipe_ends_it_quietly(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    done = process("-m", "bmrf", "simulate", "--ising", "0.1", stdout=writer, cwd=tmp_path)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("name", ["full.csv", "full.txt", "full.npy"])
def test_a_full_disk_is_no_mistake_and_the_file_is_named(run, name):
    os.symlink("/dev/full", name)
    out, err = run(f"summary run --predictions {name}", status=1)
    assert f"{name}: No space left" in err
    assert "What was found" in out


def test_an_ascii_terminal_gets_escapes(run, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    run("inspect survey.csv")
    assert b"h\\xf6he" in terminal.buffer.getvalue()


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_draws(run):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        address = cluster.scheduler_address
        run(f"fit survey.csv --covariates höhe {QUICK} --seed 0 --out far --scheduler {address}")
        assert cluster.scheduler.n_tasks > 0
    assert bmrf.load("far").trace.equals(bmrf.load("run").trace)


@pytest.mark.slow
def test_a_cluster_with_no_workers_is_pointed_out(capsys):
    from distributed import LocalCluster

    with (
        LocalCluster(
            n_workers=0, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
        ) as cluster,
        _cluster(cluster.scheduler_address),
    ):
        assert "no workers yet" in capsys.readouterr().err


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_a_mistake(run, monkeypatch):
    monkeypatch.setattr("bmrf.cli.commands._CONNECT_SECONDS", 0.2)
    # The port is ours, and nothing listens on it.
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        command = f"fit survey.csv --scheduler tcp://127.0.0.1:{held.getsockname()[1]}"
        assert "no Dask scheduler answers" in run(command, status=2).err
