"""The Gaussian integrals against NumPy, and the stream of random numbers against SciPy."""

import numpy as np
import pytest
from scipy import special, stats

from bmrf._core.algebra import Products, Quadratics, Stream

SIZE, COUNT, BUMPS, RIVALS, WALLS = 14, 4, 5, 3, 2
PLANES = COUNT - 1 + 2 * (BUMPS + RIVALS) + WALLS


def arguments(**changes):
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(COUNT, SIZE, SIZE))
    given = {
        "information": roots @ roots.mT,
        "linear": rng.normal(size=(COUNT, SIZE)),
        "constants": rng.normal(size=COUNT),
        "heights": rng.normal(size=PLANES),
        "slopes": rng.normal(size=(SIZE, PLANES)),
        "n_bumps": BUMPS,
        "width": 30.0,
        "n_rivals": RIVALS,
        "shear": np.zeros((0, 0)),
        "lifted": 0,
        "stiffness": 0.7,
        "pulls": rng.normal(size=(COUNT, SIZE)),
        "most_rows": 12,
        "most_columns": 9,
    }
    return given | changes


def posed(given, n_rows, n_columns, which=1):
    """The quadratics with a random design; that as a full matrix; the integrand's normal law."""
    rng, quadratics = np.random.default_rng(1), Quadratics(**given)
    quadratics.rows[:] = rng.permutation(SIZE)[:12]
    # What lies beyond the rows and columns in use must not matter.
    quadratics.design[:] = rng.normal(size=quadratics.design.shape)
    quadratics.precisions[:] = rng.uniform(0.5, 2, 9)
    design = np.zeros((SIZE, n_columns))
    design[quadratics.rows[:n_rows]] = quadratics.design[:n_rows, :n_columns]
    precision = (1 + given["stiffness"]) * design.T @ given["information"][which] @ design
    precision += np.diag(quadratics.precisions[:n_columns])
    mean = np.linalg.solve(precision, (given["linear"] + given["pulls"])[which] @ design)
    return quadratics, design, mean, precision


@pytest.mark.parametrize("n_rows", [0, 1, 5, 12])
@pytest.mark.parametrize("n_columns", [0, 1, 4, 5, 9])
@pytest.mark.parametrize("raised", [-100, 100], ids=["low walls", "high walls"])
@pytest.mark.parametrize("sheared", [False, True])
def test_the_integral_its_mode_and_what_the_planes_take_off(n_rows, n_columns, raised, sheared):
    # The lifted row is the third, and so is in use only with enough rows.
    lifted, shear = np.random.default_rng(1).permutation(SIZE)[2], arguments()["information"][0] / 9
    given = arguments(shear=shear, lifted=lifted) if sheared else arguments()
    given["heights"][-WALLS:] += raised
    quadratics, design, mean, precision = posed(given, n_rows, n_columns)
    log_det = np.log(quadratics.precisions[:n_columns]).sum() - np.linalg.slogdet(precision)[1]
    exact = given["constants"][1] + (mean @ precision @ mean + log_det) / 2
    assert quadratics.log_integral(1, n_rows, n_columns) == pytest.approx(exact)

    for deviates in (np.linspace(-2, 1, 9), 0):
        quadratics.deviates[:] = deviates
        excess = quadratics.excess()
        theta = design @ quadratics.draws[:n_columns]
        squares = theta @ given["information"] @ theta / 2
        heights = given["constants"] + given["linear"] @ theta - squares
        planes = given["heights"] + theta @ given["slopes"]
        ends = np.cumsum([COUNT - 1, BUMPS, BUMPS, RIVALS, RIVALS])
        if sheared and n_rows > 2:
            u = np.where(np.arange(SIZE) == lifted, 1, theta)
            planes[ends[2] :] -= u @ shear @ u / 2 * given["slopes"][lifted, ends[2] :]
        gates, exponents, factors, own, other, walls = np.split(planes, ends)
        f = heights[-1] + factors @ np.exp(exponents - squares[-1] / given["width"])
        f = min(f - np.logaddexp(0, other.max() - own.max()), *walls)
        assert excess == pytest.approx(heights[1] - f - special.log_softmax(gates)[1])
        drawn = [quadratics.through_gates((k + 0.5) / 1000) for k in range(1000)]
        shares = np.bincount(drawn, minlength=COUNT - 1) / 1000
        np.testing.assert_allclose(shares, special.softmax(gates), atol=1 / 1000)
    np.testing.assert_allclose(quadratics.draws[:n_columns], mean, atol=1e-12)


def test_a_bump_is_right_over_the_range_of_floats():
    def excess(exponent, factor):
        planes = {"heights": np.array([0, 0, 0, exponent, factor]), "slopes": np.zeros((SIZE, 5))}
        quadratics = Quadratics(**arguments(n_bumps=1, n_rivals=0, **planes))
        quadratics.log_integral(0, 0, 0)
        return quadratics.excess()

    level = excess(0.0, 0.0)
    for exponent in np.linspace(-690, 690, 301):
        assert level - excess(exponent, np.exp(-exponent)) == pytest.approx(1, rel=1e-10)
    assert excess(-1e4, 1e300) == excess(-1e300, 1.0) == level


def test_deviates_whiten_the_integrand_both_ways():
    quadratics, _, mean, precision = posed(arguments(), 7, 5)
    quadratics.log_integral(1, 7, 5)
    quadratics.draws[:5] = values = np.arange(5.0)
    quadratics.standardise()
    white = (values - mean) @ np.linalg.cholesky(precision)
    np.testing.assert_allclose(quadratics.deviates[:5], white)
    quadratics.draws[:] = 0
    quadratics.excess()
    np.testing.assert_allclose(quadratics.draws[:5], values, atol=1e-12)


@pytest.mark.parametrize("n_columns", [1, 16, 37, 64])
@pytest.mark.parametrize("n_rows", [0, 1, 5])
def test_the_sum_of_products(n_rows, n_columns):
    weights, *table = np.random.default_rng(0).normal(size=(8, n_columns))
    products = Products(weights, table := np.array(table), 5)
    products.rows[:] = rows = [6, 0, 3, 3, 1]
    assert products.total(n_rows) == pytest.approx(weights @ table[rows[:n_rows]].prod(axis=0))


def test_products_stay_within_their_table():
    with pytest.raises(ValueError, match="together"):
        Products(np.ones(3), np.ones((2, 4)), 2)
    products = Products(np.ones(3), np.ones((2, 3)), 2)
    products.rows[1] = 2
    for n_rows, fault in [(-1, "not that many"), (3, "not that many"), (2, "outside")]:
        with pytest.raises(ValueError, match=fault):
            products.total(n_rows)


def test_a_determinant_beyond_the_range_of_floats():
    given = arguments(information=1e60 * arguments()["information"])
    quadratics, _, _, precision = posed(given, 12, 9)
    log_det = np.log(quadratics.precisions).sum() - np.linalg.slogdet(precision)[1]
    assert log_det < -1000
    assert quadratics.log_integral(1, 12, 9) == pytest.approx(given["constants"][1] + log_det / 2)


@pytest.mark.parametrize("factor", [-1, np.nan])
def test_an_integral_that_diverges_or_is_undefined_is_never_accepted(factor):
    quadratics = posed(arguments(information=factor * arguments()["information"]), 12, 9)[0]
    assert quadratics.log_integral(1, 12, 9) == -np.inf


@pytest.mark.parametrize(
    "change",
    [
        {"information": np.zeros((COUNT, SIZE, SIZE - 1))},
        {"information": np.zeros((COUNT, SIZE, SIZE), np.float32)},
        {"linear": np.zeros((SIZE, COUNT)).T},
        {"linear": np.zeros(SIZE)},
        {"constants": np.zeros(COUNT + 1)},
        {"pulls": np.zeros((1, SIZE))},
        {"heights": np.zeros(COUNT)},
        {"heights": np.zeros(COUNT - 1), "slopes": np.zeros((SIZE, COUNT - 1))},
        {"n_bumps": -1},
        {"n_bumps": PLANES // 2},
        {"n_rivals": -1},
        {"n_rivals": RIVALS + WALLS},
        {"shear": np.zeros((SIZE, SIZE - 1))},
        {"shear": np.zeros((SIZE, SIZE)), "lifted": SIZE},
        {"shear": np.zeros((SIZE, 0))},
        {"most_rows": -1},
        {"most_columns": -1},
    ],
    ids=lambda change: " ".join(change),
)
def test_arrays_that_do_not_go_together_are_refused(change):
    with pytest.raises(ValueError, match=r"together|Buffer|contiguous|negative"):
        Quadratics(**arguments(**change))


@pytest.mark.parametrize(
    "call", [(-1, 1, 1), (COUNT - 1, 1, 1), (0, 13, 1), (0, -1, 1), (0, 1, 10), (0, 1, -1)]
)
def test_a_call_out_of_range_is_refused(call):
    with pytest.raises(ValueError, match=r"no such|not that many"):
        Quadratics(**arguments()).log_integral(*call)


@pytest.mark.parametrize("row", [-1, SIZE])
def test_a_row_out_of_range_is_refused(row):
    quadratics = Quadratics(**arguments())
    quadratics.rows[2] = row
    with pytest.raises(ValueError, match="outside"):
        quadratics.log_integral(0, 3, 1)


@pytest.mark.parametrize("seed", [0, 2**64 - 1])
def test_the_stream(seed):
    stream = Stream(seed)
    uniform = np.array([stream.uniform() for _ in range(20_000)])
    assert stats.kstest(uniform, "uniform").pvalue > 1e-5
    assert stats.pearsonr(uniform[1:], uniform[:-1]).pvalue > 1e-5
    assert stats.kstest([stream.normal() for _ in uniform], "norm").pvalue > 1e-5
    counts = np.bincount([stream.below(7) for _ in uniform])
    assert len(counts) == 7
    assert stats.chisquare(counts).pvalue > 1e-5
    assert Stream(seed).uniform() == uniform[0] != Stream(seed ^ 1).uniform()
