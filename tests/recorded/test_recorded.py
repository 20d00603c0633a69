"""Results stay what they were. After an intended change, run `tools/compare_calls.py update`."""

import json

import pytest

from recorded.outcomes import summary
from recorded.quick import QUICK, STORED

EXPECTED = json.loads(STORED.read_text(encoding="utf-8"))


def test_the_stored_calls_are_the_listed_ones():
    assert list(EXPECTED) == QUICK


@pytest.mark.parametrize("call", QUICK)
def test_the_outcome_is_the_stored_one(call):
    found, expected = summary(call), EXPECTED[call]
    assert found["messages"] == expected["messages"]
    for name, sums in expected["sums"].items():
        # The second sum is that of the entries' sizes, so cancellation in the first is allowed for.
        assert found["sums"][name] == pytest.approx(sums, abs=1e-9 * sums[1] + 1e-13), name
