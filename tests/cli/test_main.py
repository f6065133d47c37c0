import io
import os
import re
import shlex
import subprocess
import sys

import pytest

import bmrf
from bmrf._base.wording import argument, in_the_shell
from bmrf.cli.parser import all_commands, build_parser, options_of


def process(*arguments, **options):
    return subprocess.run(
        [sys.executable, *arguments], stderr=subprocess.PIPE, text=True, **options
    )


def test_the_examples_in_the_help_parse(run):
    helps = [run(f"{name} --help").out for name in ("", *all_commands())]
    examples = re.findall(r"^  bmrf (.*?)(?:  | >|$)", "".join(helps), re.M)
    assert len(examples) > 12
    for example in examples:
        assert build_parser().parse_args(shlex.split(example)).command


@pytest.mark.parametrize(
    ("given", "python", "shell"),
    [
        (("row",), "row=", "--row"),
        (("where", {"field": "F 1"}), "where={'field': 'F 1'}", "--where 'field=F 1'"),
        (("fill_covariates", True), "fill_covariates=True", "--fill-covariates"),
        (("standardize", False), "standardize=False", "--no-standardize"),
        (("draws", 500), "draws=500", "--draws 500"),
        (("store",), "store=", "--out"),
    ],
)
def test_an_argument_is_spelt_as_its_reader_would_type_it(given, python, shell):
    assert argument(*given) == python
    with in_the_shell(options_of(build_parser().parse_args(["fit", "f"]))):
        assert argument(*given) == shell


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("fit survey.csv --chains 0", "--chains must be"),
        ("fit survey.csv --max-range 99", "--max-range can be"),
        ("fit survey.csv --p-star 2", "--p-star must be"),
        ("fit survey.csv --method paper --isotropic", "use --method auto"),
        ("fit survey.csv --out run --covariates höhe --max-range 2", "prior is --max-range 1."),
        ("fit survey.csv --out run --covariates höhe --chains 2 --sweeps 5", "without --sweeps"),
    ],
)
def test_the_library_itself_speaks_of_flags(refused, monkeypatch, command, advice):
    monkeypatch.setattr("bmrf.cli.messages.with_flags", lambda text, _: text, raising=False)
    assert advice in refused(command)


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


def test_an_ascii_terminal_gets_escapes(run, monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    run("inspect survey.csv")
    assert b"h\\xf6he" in terminal.buffer.getvalue()
