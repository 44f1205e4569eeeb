import numpy as np
import pytest
from scipy import stats

from nwb_isi.errors import AnalysisError
from nwb_isi.subtypes import subtype_agreement


def test_agreement_has_the_p_value_of_fishers_test_and_falls_to_chance():
    labels, rng = np.repeat([0, 1], 20), np.random.default_rng(0)
    agreement = subtype_agreement(labels, np.repeat([1, 0, 1, 0], [13, 7, 7, 13]), rng=0)
    assert agreement.share == 26 / 40
    assert agreement.p_value == pytest.approx(stats.fisher_exact(agreement.counts).pvalue, abs=0.01)
    shuffled = [
        subtype_agreement(labels, rng.permutation(labels), n_permutations=99, rng=rng)
        for _ in range(200)
    ]
    assert abs(np.mean([result.adjusted_rand_index for result in shuffled])) < 0.01
    assert np.mean([result.p_value < 0.05 for result in shuffled]) <= 0.05
    with pytest.raises(AnalysisError, match="one subtype"):
        subtype_agreement(labels, 0 * labels)
