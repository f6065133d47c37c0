"""The columns that a formula gives, and the formulas that are refused."""

import pickle
import subprocess
import sys
import unicodedata

import numpy as np
import pandas as pd
import pytest
from formulaic import model_matrix

import bmrf
from bmrf.scene.scenes import Scenes
from bmrf.simulate.torus import Torus

RNG, N = np.random.default_rng(0), 120
TABLE = pd.DataFrame(
    {
        "a": RNG.normal(size=N),
        "b": RNG.gamma(2, size=N).round(1) + 0.1,
        "k": RNG.choice([0.0, 2.0, 5.0], N),
        "soil": RNG.choice(["clay", "loam", "sand"], N),
        "mean temp": RNG.normal(10, 2, N),
        "höhe (µm)": RNG.normal(500, 50, N),
    }
)
A, B, K, SOIL = (TABLE[name].to_numpy() for name in ("a", "b", "k", "soil"))
SCENE = bmrf.Scene.from_frame(
    TABLE.assign(row=np.arange(N) // 12, col=np.arange(N) % 12, value=RNG.integers(0, 2, N)),
    value="value",
    covariates=list(TABLE),
)


def columns(terms, offset=None):
    return dict(Scenes.gather(SCENE, terms=terms, offset=offset).columns())


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ("~ a * b", {"a": A, "b": B, "a:b": A * B}),
        ("(a + b + k)^2 - a:b - k - b:k", {"a": A, "b": B, "a:k": A * K}),
        ("I(-a^2/2) + log(b+1)", {"I(-a^2 / 2)": -(A**2) / 2, "log(b + 1)": np.log(B + 1)}),
        ("pmax(a,0) + cos(pi*b)", {"pmax(a, 0)": A.clip(0), "cos(pi * b)": np.cos(np.pi * B)}),
        ("scale(a)", {"scale(a)": (A - A.mean()) / A.std(ddof=1)}),
        ("poly(a,2,raw=T)", {"poly(a, 2, raw=T)[1]": A, "poly(a, 2, raw=T)[2]": A**2}),
        ("factor(k)", {"k=2": K == 2, "k=5": K == 5}),
        ("C(soil)", {"soil=loam": SOIL == "loam", "soil=sand": SOIL == "sand"}),
        ("a %in% soil", {f"a:soil={s}": A * (s == SOIL) for s in ("clay", "loam", "sand")}),
        ("mean temp:`höhe (µm)`", {"mean temp:höhe (µm)": TABLE.iloc[:, 4] * TABLE.iloc[:, 5]}),
        (unicodedata.normalize("NFD", "'höhe (µm)'"), {"höhe (µm)": TABLE["höhe (µm)"]}),
        ("1", {}),
    ],
)
def test_columns_are_what_an_r_user_expects(terms, expected):
    found = columns(terms)
    assert list(found) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, atol=1e-12)


def test_a_dot_and_no_formula_are_all_that_is_not_in_the_offset():
    assert list(columns(".")) == list(columns(None)) == list(SCENE.covariates)
    others = [name for name in SCENE.covariates if name != "b"]
    assert list(columns(".", "log(b)")) == list(columns(None, "log(b)")) == others


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("poly(a, 3)", None),
        ("soil * a + soil:factor(k)", "soil * a + soil:C(k)"),
        ("cr(b, df=4):soil", "cr(b, df=4, constraints='center'):soil"),
        ("ns(b, 3)", f"cr(b, knots={np.quantile(B, [1 / 3, 2 / 3]).tolist()})"),
        ("ns(a, knots=c(-1, 0.5))", "cr(a, knots=[-1, 0.5])"),
        ("bs(log(b), df=5):k", "bs(log(b), df=5, extrapolation='extend'):k"),
    ],
)
def test_curves_are_formulaic_s_own_within_the_data_and_beyond(ours, theirs):
    """Each of its columns is a sum of ours, and the same sum on new data."""
    design, fitted = Scenes.gather(SCENE, terms=ours).design, model_matrix(theirs or ours, TABLE)
    new = TABLE.assign(a=2 * A + 1, b=1.5 * B[::-1])

    def with_constant(table):
        layers = {name: table[name].to_numpy() for name in "abk"}
        layers |= {f"soil={s}": 1.0 * (s == SOIL) for s in ("loam", "sand")}
        return np.column_stack([np.ones(N), *design.evaluate(layers)[:-1]])

    weights = np.linalg.lstsq(with_constant(TABLE), fitted.to_numpy())[0]
    assert len(weights) == np.linalg.matrix_rank(fitted.to_numpy())
    expected = fitted.model_spec.get_model_matrix(new)
    np.testing.assert_allclose(with_constant(new) @ weights, expected, atol=1e-7)
    if theirs is None:
        np.testing.assert_allclose(weights, np.eye(4), atol=1e-9)


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("mean temps", "no covariate 'mean temps'.*did you mean 'mean temp'.*'soil'"),
        ("np.log(b)", "no function 'np.log'.*did you mean 'log'"),
        ("log(a)", f"no finite value in {np.sum(A <= 0)} of .* 'a' is -.*log\\(x \\+ 1\\)"),
        ("poly(log(k), 2)", "no finite value.*'k' is 0"),
        ("log(soil)", "holds classes"),
        ("factor(a)", "from 2 to 51 classes"),
        ("a + b + I(2 * a - 1)", "I\\(2 \\* a - 1\\) is aliased: it follows from 'a', so"),
        ("k + factor(k)", "aliased"),
        ("I(a - a)", "constant"),
        ("poly(k, 3)", "3 distinct values"),
        ("poly(a, 2.5)", "whole number"),
        ("poly(a, b)", "not a covariate"),
        ("cr(a)", "df=4"),
        ("cr(a, k=4)", "takes only a covariate, df=, knots="),
        ("ns(a, knots=99)", "lie between"),
        ("ns(pmax(a, 0), 5)", "knots coincide; use cr"),
        ("log(b, 10)", "one argument"),
        ("value ~ a", "leave out ~"),
        ("a + a^2", "write I\\(a\\^2\\)"),
        ("a - 1", "intercept"),
        ("a / 1000", "inside I"),
        ("2:a", "inside I"),
        ("log(b", "brackets"),
        ("s(a)", "cr\\(x, df=4\\)"),
        ("a + (1 | soil)", "random effects"),
        ("a + offset(log(b))", "offset="),
        ("I(a > 0)", "> is not allowed.*as a covariate"),
        (" ", "empty"),
        ("(a + b + k)^999999", "too many terms"),
        ("*".join(f"I(a^{k})" for k in range(1, 40)), "too many terms"),
        ("I(" + "-" * 5000 + "a)", "too long"),
        ("I(9^9^9^9 * a)", "no finite value"),
    ],
    ids=lambda text: text[:24],
)
def test_a_formula_that_cannot_be_meant_is_refused_with_the_way_out(terms, words):
    with pytest.raises(ValueError, match=f"^terms=.*{words}"):
        columns(terms)


def test_an_offset_is_one_number_from_a_formula():
    with pytest.raises(ValueError, match=r"^offset=.*put soil in terms"):
        columns("a", "soil")
    with pytest.raises(TypeError, match=r"offset must be a formula.*log\(effort\)"):
        columns("a", B)


@pytest.mark.parametrize(
    "code",
    [
        "open('made', 'w')",
        "I(a + len(str(open('made', 'w'))))",
        "{open('made', 'w')}",
        "np.save('made', a)",
        "I(a.tofile('made'))",
        "I((a).tofile('made'))",
        "I((lambda: open('made', 'w'))())",
        "`open('made', 'w')`",
        "poly(a, degree=open('made', 'w'))",
    ],
)
def test_nothing_in_a_formula_runs(code, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for formulas in ((code, None), (None, code)):
        with pytest.raises(ValueError, match=r"no function|not allowed|no covariate"):
            columns(*formulas)
    assert not list(tmp_path.iterdir())


def test_outside_the_region_a_term_with_no_value_takes_the_nearest():
    depth, region = [[-5.0, 1, 2, 4, 8]], [[False, True, True, True, True]]
    scene = bmrf.Scene([[0, 1, 0, 1, 1]], covariates={"d": depth}, region=region, standardize=False)
    torus = Torus(scene, 1, Scenes.gather(scene, terms="log2(d)", offset="sqrt(d)").design)
    expected = 3 * np.array([[0, 0, 1, 2, 3]]) + np.sqrt([[1, 1, 2, 4, 8]])
    np.testing.assert_allclose(torus.field(np.array([3.0]))[torus.window], expected)


@pytest.mark.slow
def test_a_worker_does_not_import_formulaic():
    scenes = Scenes.gather(SCENE, terms="cr(a, 3) * soil", offset="log(b)")
    code = (
        "import pickle, sys; from bmrf.simulate.tori import Tori; "
        "print(len(Tori.of(pickle.load(sys.stdin.buffer), 1).names), 'formulaic' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(scenes), capture_output=True
    )
    assert done.stdout.split() == [b"11", b"False"]
