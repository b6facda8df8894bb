import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rulesengine.support.irr import only_rate_of_return, rates_of_return


@pytest.mark.parametrize(
    ("flows", "roots"),
    [
        # Reported against numpy-financial (issues 28 and 44), which returned just one root.
        ([-50, -100, 600, 300, -100], [-0.768895, 1.854418]),
        (
            [-1678.87, 771.96, 1814.05, 3520.30, 3552.95, 3584.99, 4789.91, -1],
            [-0.9997912604, 1.0042698487],
        ),
        ([-100, 220, -121], [0.1]),
        ([-100, 220, -121.0000001], []),
        ([*[0] * 2000, -1e12, 6e12, -9e12], [2]),
        ([1, -3, 3, -1], [0]),
        ([-100, 50], [-0.5]),
        ([-1, 1e-9], [-0.999999999]),
        ([100, -110], [0.1]),
        ([0, 0, -100, 0, 121, 0], [0.1]),
        ([-100, -50], []),
        ([0, 0], []),
        ([5], []),
        ([1e-14, -1000, 1100, -1e-13], [0.1]),
        ([-100, *[0] * 2399, 100 * 1.1**2400], [0.1]),
        ([-100, *[0] * 999, 100 * 0.99**1000], [-0.01]),
        ([-1000, *[5] * 2399, 1005], [0.005]),
        ([(-1) ** period for period in range(100)], [0]),
    ],
    ids=lambda each: str(each[:5]),
)
def test_known_roots(flows, roots):
    assert rates_of_return(flows) == pytest.approx(roots, abs=5e-7)


def test_roots_a_millionth_apart_are_told_apart():
    assert rates_of_return(np.poly([1.1, 1.100001])) == pytest.approx([0.1, 0.100001], abs=1e-9)


@given(
    st.dictionaries(st.integers(-12, 12).filter(bool), st.integers(1, 3), min_size=1, max_size=4)
)
def test_each_root_of_a_product_is_found_once_and_none_below_minus_100_percent(multiplicities):
    # Quarters are exact in binary, so a double root is really double.
    factors = [quarters / 4 for quarters, count in multiplicities.items() for _ in range(count)]
    roots = sorted(quarters / 4 - 1 for quarters in multiplicities if quarters > 0)
    assert rates_of_return(np.poly(factors)) == pytest.approx(roots, abs=1e-6)


def test_random_streams_agree_with_the_eigenvalue_method():
    random = np.random.default_rng(1)
    for length in range(2, 40):
        flows = random.normal(size=length)
        roots = sorted(z.real - 1 for z in np.roots(flows) if z.imag == 0 and z.real > 0)
        assert rates_of_return(flows) == pytest.approx(roots, abs=1e-8)
        assert rates_of_return(-1e9 * flows) == pytest.approx(roots, abs=1e-8)


@pytest.mark.parametrize(
    "factors",
    [(), (1.25,), (0.5, 1, 1.0625, 3), (0.75, 0.75), (1, 1), (1.125, 1.125, 2), (1, 1, 1, 0.25)],
    ids=str,
)
@pytest.mark.parametrize("periods", [60, 2400])
def test_roots_hidden_in_a_long_stream_of_mixed_sign(factors, periods):
    # Neither a polynomial of positive coefficients nor x² - x + 1 has a positive root.
    rootless = np.convolve(np.random.default_rng(2).integers(1, 1000, periods), [1, -1, 1])
    flows = np.convolve(rootless, np.poly(factors))
    assert np.count_nonzero(np.diff(np.sign(flows))) > periods / 5
    roots = sorted({each - 1 for each in factors})
    assert rates_of_return(flows) == pytest.approx(roots, abs=1e-6)


def test_close_roots_and_a_near_miss_in_a_long_stream():
    rootless = np.random.default_rng(3).integers(1, 1000, 1000)
    pair = np.convolve(rootless, np.poly([1.1, 1.10001]))
    assert rates_of_return(pair) == pytest.approx([0.1, 0.10001], abs=1e-8)
    assert rates_of_return(np.convolve(rootless, [-100, 220, -121.000001])) == ()


def test_the_only_rate_of_each_column():
    columns = [[-100, 0, 121], [0, 100, -50], [-100, 230, -132], [1, 2, 3], [-1, np.nan, 2]]
    (rates,) = only_rate_of_return(np.array(columns, dtype=float).T)
    assert rates == pytest.approx([0.1, -0.5, np.nan, np.nan, np.nan], nan_ok=True)
