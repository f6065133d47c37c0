"""The Gaussian integrals against NumPy, and the stream of random numbers against SciPy."""

import numpy as np
import pytest
from scipy import stats

from bmrf._core.algebra import Products, Quadratic, Stream

SIZE, OTHERS, TERMS, BOUNDS, SCALE = 14, 3, 9, 2, 1.7
PLANES = 2 * TERMS + BOUNDS
ROOT = np.random.default_rng(2).normal(size=(SIZE, SIZE))
INFORMATION, LINEAR = ROOT @ ROOT.T, ROOT[0].copy()


def arguments(**changes):
    rng = np.random.default_rng(0)
    root, slopes = rng.normal(size=(SIZE, SIZE)), rng.normal(size=(OTHERS + SIZE, PLANES))
    planes = {"heights": rng.normal(size=PLANES), "slopes": slopes, "n_terms": TERMS}
    return {"metric": root @ root.T, **planes, "width": 30.0, "most": 12} | changes


def posed(given, n_rows, n_columns, information=INFORMATION):
    """The quadratic with a random design; that as a full matrix; the integrand's normal law."""
    rng, quadratic = np.random.default_rng(1), Quadratic(**given)
    quadratic.follow(information, LINEAR, SCALE)
    quadratic.rows[:] = rng.permutation(SIZE)[:12]
    # What lies beyond the rows and columns in use must not matter.
    quadratic.design[:] = rng.normal(size=quadratic.design.shape)
    quadratic.precisions[:] = rng.uniform(0.5, 2, 12)
    design = np.zeros((SIZE, n_columns))
    design[quadratic.rows[:n_rows]] = quadratic.design[:n_rows, :n_columns]
    precision = SCALE * design.T @ information @ design + np.diag(quadratic.precisions[:n_columns])
    return quadratic, design, np.linalg.solve(precision, SCALE * LINEAR @ design), precision


@pytest.mark.parametrize("n_rows", [0, 1, 5, 12])
@pytest.mark.parametrize("n_columns", [0, 1, 4, 5, 9])
@pytest.mark.parametrize(("raised", "bounded"), [(-100, True), (100, True), (-100, False)])
def test_the_integral_its_mode_and_the_correction(n_rows, n_columns, raised, bounded):
    given = arguments()
    given["heights"][-BOUNDS:] += raised
    quadratic, design, mean, precision = posed(given, n_rows, n_columns)
    log_det = np.log(quadratic.precisions[:n_columns]).sum() - np.linalg.slogdet(precision)[1]
    exact = (mean @ precision @ mean + log_det) / 2
    assert quadratic.log_integral(n_rows, n_columns) == pytest.approx(exact)

    quadratic.bounded = bounded
    for deviates, others in ((np.linspace(-2, 1, 12), np.ones(OTHERS)), (0, -np.arange(OTHERS))):
        quadratic.deviates[:], quadratic.others[:] = deviates, others
        quadratic.take_others()
        correction = quadratic.correction()
        theta = design @ quadratic.draws[:n_columns]
        assert quadratic.height == pytest.approx(SCALE * theta @ (LINEAR - INFORMATION @ theta / 2))
        radius = (others @ others + theta @ given["metric"] @ theta) / 2
        planes = given["heights"] + np.append(others, theta) @ given["slopes"]
        exponents, factors, bounds = np.split(planes, [TERMS, 2 * TERMS])
        radial = factors @ np.exp(exponents - radius / given["width"])
        assert correction == pytest.approx(min(radial, *bounds + radius) if bounded else radial)
    np.testing.assert_allclose(quadratic.draws[:n_columns], mean, atol=1e-12)


def test_a_radial_term_is_right_over_the_range_of_floats():
    def correction(exponent, factor):
        planes = {"heights": np.array([exponent, factor]), "slopes": np.zeros((SIZE, 2))}
        quadratic = Quadratic(**arguments(n_terms=1, **planes))
        quadratic.log_integral(0, 0)
        return quadratic.correction()

    for exponent in np.linspace(-690, 690, 301):
        assert correction(exponent, np.exp(-exponent)) == pytest.approx(1, rel=1e-10)
    assert correction(-1e4, 1e300) == correction(-1e300, 1.0) == 0


def test_deviates_whiten_the_integrand_both_ways():
    quadratic, _, mean, precision = posed(arguments(), 7, 5)
    quadratic.log_integral(7, 5)
    quadratic.draws[:5] = values = np.arange(5.0)
    quadratic.standardise()
    white = (values - mean) @ np.linalg.cholesky(precision)
    np.testing.assert_allclose(quadratic.deviates[:5], white)
    quadratic.draws[:] = 0
    quadratic.correction()
    np.testing.assert_allclose(quadratic.draws[:5], values, atol=1e-12)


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
    quadratic, _, _, precision = posed(arguments(), 12, 9, 1e60 * INFORMATION)
    mean = np.linalg.solve(precision, SCALE * LINEAR @ posed(arguments(), 12, 9)[1])
    log_det = np.log(quadratic.precisions[:9]).sum() - np.linalg.slogdet(precision)[1]
    assert log_det < -1000
    assert quadratic.log_integral(12, 9) == pytest.approx((mean @ precision @ mean + log_det) / 2)


@pytest.mark.parametrize("factor", [-1, np.nan])
def test_an_integral_that_diverges_or_is_undefined_is_never_accepted(factor):
    quadratic = posed(arguments(), 12, 9, factor * INFORMATION)[0]
    assert quadratic.log_integral(12, 9) == -np.inf


@pytest.mark.parametrize(
    "change",
    [
        {"metric": np.zeros((SIZE, SIZE - 1))},
        {"metric": np.zeros((SIZE, SIZE), np.float32)},
        {"slopes": np.zeros((PLANES, SIZE)).T},
        {"slopes": np.zeros((SIZE - 1, PLANES))},
        {"heights": np.zeros(PLANES + 1)},
        {"n_terms": -1},
        {"n_terms": PLANES // 2 + 1},
        {"most": 0},
    ],
    ids=lambda change: " ".join(change),
)
def test_arrays_that_do_not_go_together_are_refused(change):
    with pytest.raises(ValueError, match=r"together|Buffer|contiguous"):
        Quadratic(**arguments(**change))


def test_a_quadratic_of_another_size_is_not_followed():
    for arrays in ((INFORMATION[1:], LINEAR), (INFORMATION, LINEAR[1:])):
        with pytest.raises(ValueError, match="together"):
            Quadratic(**arguments()).follow(*arrays, 1)


@pytest.mark.parametrize("call", [(13, 1), (-1, 1), (1, 13), (1, -1)])
def test_a_call_out_of_range_is_refused(call):
    with pytest.raises(ValueError, match="not that many"):
        Quadratic(**arguments()).log_integral(*call)


@pytest.mark.parametrize("row", [-1, SIZE])
def test_a_row_out_of_range_is_refused(row):
    quadratic = Quadratic(**arguments())
    quadratic.rows[2] = row
    with pytest.raises(ValueError, match="outside"):
        quadratic.log_integral(3, 1)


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
