import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from fjlib import distributions as d

CASES = [
    (d.erlang, 0.25),
    (d.hyperexponential, 1),
    (d.hyperexponential, 6),
    (d.coxian, 0.5),
    (d.coxian, 0.5 + 1e-12),
    (d.coxian, 4),
    (d.shifted_exponential, 0.3),
    (d.lognormal, 2.3),
]


@pytest.mark.parametrize(("family", "scv"), CASES)
def test_density_moments_and_samples_agree(family, scv):
    law = family(3, scv)
    assert (law.mean(), law.var()) == pytest.approx((3, 9 * scv))
    assert law.expect(lambda x: x * x) == pytest.approx(9 * (1 + scv), rel=1e-6)
    assert integrate.quad(law.pdf, law.support()[0], 4)[0] == pytest.approx(law.cdf(4))
    assert stats.kstest(law.rvs(20_000, random_state=1), law.cdf).pvalue > 1e-3


@given(st.floats(1, 50), st.floats(0.1, 20))
def test_hyperexponential_is_the_balanced_mixture(scv, x):
    p = (1 + ((scv - 1) / (scv + 1)) ** 0.5) / 2
    mixture = sum(share * stats.expon.sf(2 * share * x) for share in (p, 1 - p))
    assert d.hyperexponential(1, scv).sf(x) == pytest.approx(mixture)


@pytest.mark.parametrize(
    ("family", "scv"),
    [
        (d.erlang, 0.3),
        (d.erlang, 3),
        (d.hyperexponential, 0.9),
        (d.coxian, 0.4),
        (d.shifted_exponential, 2),
        (d.lognormal, 0),
    ],
)
def test_an_scv_out_of_range(family, scv):
    with pytest.raises(ValueError, match=f"scv is {scv}"):
        family(1, scv)
