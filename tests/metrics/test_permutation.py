import numpy as np
import pytest
from scipy import stats

from tablesmith.metrics.permutation import permutation_test


def total(sums):
    return sums[..., 0]


def run(gains, documents=None, **options):
    gains = np.array(gains, float)[:, None]
    documents = documents or [str(n) for n in range(len(gains))]
    return permutation_test(gains, 0 * gains, documents, total, **options)


def test_small_cases_worked_by_hand():
    assert run([1, 1, 1, 0]) == (1 / 8, 1, 3)
    assert run([2, 1, -1]) == (3 / 8, 7 / 8, 3)  # sums of 2 or more: 4, 2 and 2
    assert run([1] * 6, list("aaabbb")) == (1 / 4, 1, 2)
    assert run([0, 0]) == (1, 1, 0)


@pytest.mark.parametrize("count", [9, 40])
def test_it_agrees_with_scipy(count):
    gains = np.random.default_rng(1).normal(0.3, 1, count)
    expected = stats.permutation_test(
        (gains,),
        np.sum,
        permutation_type="samples",
        alternative="greater",
        n_resamples=50_000,
        rng=0,
    )
    assert run(gains).p_gain == pytest.approx(expected.pvalue, abs=1e-9 if count < 14 else 0.01)


def test_it_keeps_its_error_rate_on_five_documents():
    rng = np.random.default_rng(0)
    assert np.mean([run(rng.standard_t(2, 5)).p_gain <= 0.05 for _ in range(1000)]) <= 0.05


def test_a_small_level_gets_enough_permutations():
    assert run([1] * 40, level=2e-5).p_gain < 2e-5 < run([1] * 40).p_gain
