"""The measures of who bears a policy's cost, on runs small enough to count by hand."""

import pytest

import graceperiod as gp
from graceperiod.book.experiments.who_pays import dearer_refused_first, shares_served, who_pays

# Type 2 is the cheapest, and uses another resource than the others.
MARKET = gp.Instance([3, 2, 1], [[1, 0], [1, 0], [0, 1]], [9, 9], [0.3, 0.3, 0.3], 6)


def runs_of(types, answers, record=True):
    def policy(request):
        return bool(answers[request.period])

    return gp.simulate(MARKET, policy, arrivals=types, replications=2, record=record)


@pytest.mark.parametrize(
    "types, answers, expected",
    [
        ([0, -1, 1], [0, 0, 1], True),
        ([1, 0], [1, 0], False),
        ([1, 0], [0, 1], False),
        ([0, 0], [0, 1], False),
        ([0, 2], [0, 1], False),
    ],
    ids=["dearer first", "cheaper sold before", "cheaper refused", "one fare", "other stock"],
)
def test_a_dearer_customer_refused_first(types, answers, expected):
    assert dearer_refused_first(runs_of(types, answers)).tolist() == [expected] * 2


def test_shares_served_and_stock_unsold():
    runs = runs_of([0, 1, -1, 1, 2, 0], [1, 0, 0, 1, 0, 1])
    assert [share.value for share in shares_served(runs)] == [1, 0.5, 0]
    cells = {row["measure"]: row["mine"] for row in who_pays({"mine": runs})}
    assert cells["served: type 1"].startswith("50%") and cells["units unsold"].startswith("15.0")


def test_without_a_record_shares_come_from_the_rates_and_the_order_is_unknown():
    runs = runs_of([0, 1], [1, 0], record=False)
    assert shares_served(runs)[0].value == pytest.approx(1 / 1.8)
    assert len(who_pays({"mine": runs})) == 5
    with pytest.raises(gp.InputError, match="record=True"):
        dearer_refused_first(runs)
