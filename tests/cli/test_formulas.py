"""``--terms`` and ``--offset``."""

import bmrf

READ = "survey.csv --covariates höhe --boundary free --structure x --seed 1"


def test_both_flags_reach_the_fit(run, tmp_path):
    formulas = "--terms 'I(höhe^2)' --offset '2 * höhe'"
    assert "kappa[I(höhe^2)]" in run(f"fit-likelihood {READ} {formulas} --out {tmp_path}").out
    assert bmrf.load(tmp_path)._sample.scenes.offset == "2 * höhe"


def test_a_fault_is_told_in_flags(run):
    for command in ("fit", "cross-validate"):
        told = " ".join(run(f"{command} {READ} --terms hohe", status=2).err.split())
        assert "--terms hohe: there is no covariate 'hohe' (did you mean 'höhe'?)" in told
        assert "--offset" in run(f"{command} {READ} --offset 'log(-höhe)'", status=2).err
