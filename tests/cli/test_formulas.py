"""``--terms`` and ``--offset``."""

import pandas as pd

import bmrf

READ = "survey.csv --covariates höhe --boundary free --structure x --seed 1"


def test_both_flags_reach_the_fit(run, tmp_path):
    formulas = "--terms 'I(höhe^2)' --offset '2 * höhe'"
    assert "kappa[I(höhe^2)]" in run(f"fit-likelihood {READ} {formulas} --out {tmp_path}").out
    assert bmrf.load(tmp_path)._sample.scenes.offset == "2 * höhe"


def test_another_file_needs_only_the_covariates_of_the_formula(run, tmp_path):
    table = pd.read_csv("survey.csv").drop(columns="höhe")
    table.assign(seen="").to_csv(tmp_path / "bare.csv", index=False)
    run(f"fit-likelihood {READ} --terms 1 --out {tmp_path}/fit")
    other = f"--scene {tmp_path}/bare.csv --value seen"
    run(f"predict {tmp_path}/fit {other} -n 1 --out {tmp_path}/p.csv")
    share = (table["seen"].dropna() == "Y").mean()
    assert (abs(pd.read_csv(tmp_path / "p.csv")["probability"] - share) < 0.02).all()


def test_a_fault_is_told_in_flags(run):
    for command in ("fit", "cross-validate"):
        told = " ".join(run(f"{command} {READ} --terms hohe", status=2).err.split())
        assert "--terms hohe: there is no covariate 'hohe' (did you mean 'höhe'?)" in told
        assert "--offset" in run(f"{command} {READ} --offset 'log(-höhe)'", status=2).err
