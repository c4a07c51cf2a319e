"""The shared routines on arrays, against plain Python."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nx_agefail.utils import arrays

# Several of these fall into one cell of the sieve, although they differ.
CODES = st.sampled_from([0, 1, 2, arrays.FILTER_SIZE, arrays.FILTER_SIZE + 1, 2**40])


@pytest.mark.parametrize("few", [0, 100], ids=["all rows", "the sieve"])
@given(codes=st.lists(CODES, max_size=12))
def test_first_alike(few, codes):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(arrays, "MAX_FILTERED_DUPLICATES", few)
        found = arrays.first_occurrence(np.array(codes, np.int64))
    assert found.tolist() == [codes.index(code) for code in codes]


def test_numbers_of_any_type_are_ranked_exactly():
    numbers = [2**70 + 1, None, Fraction(1, 3), 2**70, np.float32(0.5), Decimal("0.5")]
    ranking = arrays.Ranking.from_numbers(numbers)
    assert ranking.order.tolist() == [2, 4, 5, 3, 0]
    assert ranking.groups().tolist() == [3, 4, 0, 2, 1, 1]
