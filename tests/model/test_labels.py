"""When labelled inputs are lined up, and when they go by position. Stray warnings are errors."""

import numpy as np
import pandas as pd
import pytest

import graceperiod as gp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TABLE = pd.DataFrame(
    {"code": [2, 0, 1], "name": list("xyz"), "fare": [100, 300, 200], "rate": [0.1, 0.3, 0.2]}
)
BY_NAME, BY_CODE = TABLE.set_index("name"), TABLE.set_index("code")
FARES, RATES = [100, 300, 200], [0.1, 0.3, 0.2]
UNNAMED = ("type 0", "type 1", "type 2")


def leg(rewards=FARES, rates=RATES, **names):
    return gp.Instance(rewards, [[1]] * 3, [50], rates, 100, **names)


@pytest.mark.parametrize(
    "rewards, rates, names, expected",
    [
        (TABLE.fare, RATES, TABLE.code, tuple("201")),
        (TABLE.fare, TABLE.rate, [2, 0, 1], tuple("201")),
        (TABLE.fare.set_axis([1, 2, 3]), RATES, pd.Series([3, 1, 2], [1, 2, 3]), tuple("312")),
        (TABLE.fare.set_axis([1, 2, 0]), pd.Series(RATES), None, UNNAMED),
        (TABLE.fare.set_axis([1, 4, 6]), TABLE.rate.set_axis([4, 5, 9]), None, UNNAMED),
        (BY_CODE.fare, pd.Series(RATES), None, UNNAMED),
        (BY_NAME.fare, TABLE.rate.set_axis([7, 3, 5]), None, tuple("xyz")),
        (TABLE.fare.set_axis(list("aab")), TABLE.rate.set_axis(list("aab")), None, UNNAMED),
        (pd.Index(FARES), RATES, (name for name in "abc"), tuple("abc")),
        (BY_NAME.fare, RATES, ["x", "Y", "z"], tuple("xYz")),
        (BY_NAME.fare, {0: 0.1, 1: 0.3, 2: 0.2}, None, tuple("xyz")),
        # These are lined up.
        (BY_NAME.fare, BY_NAME.rate.sort_values(), list("ABC"), tuple("ABC")),
        (BY_NAME.fare.sort_values(), RATES, list("xyz"), tuple("xyz")),
        (BY_CODE.fare, BY_CODE.rate.sort_index(), None, UNNAMED),
        (BY_CODE.fare.sort_index(), RATES, TABLE.code, tuple("201")),
        (pd.Series(FARES), TABLE.rate.rename_axis("type").sort_values(), None, UNNAMED),
        (TABLE.fare, {2: 0.2, 0: 0.1, 1: 0.3}, None, UNNAMED),
        ({0: 300, 1: 200, 2: 100}, RATES, [2, 0, 1], tuple("201")),
    ],
)
def test_each_fare_stays_with_its_type(rewards, rates, names, expected):
    instance = leg(rewards, rates, type_names=names)
    assert (instance.rewards.tolist(), instance.rates.tolist()) == (FARES, RATES)
    assert instance.type_names == expected


@pytest.mark.parametrize(
    "rewards, rates, message",
    [
        (TABLE.fare.set_axis([1, 2, 0]), TABLE.rate, "row numbers, and ignored"),
        (TABLE.fare.set_axis([7, 8, 9]), pd.Series({9: 0.2, 7: 0.1, 8: 0.3}), "and lined up"),
        (TABLE.fare, TABLE.rate.rename_axis("type").sort_values(), "and lined up"),
        (BY_NAME.fare, TABLE.rate.set_axis(list("XYZ")), "None is shared"),
    ],
)
def test_where_the_other_reading_is_possible_it_warns(rewards, rates, message):
    with pytest.warns(UserWarning, match=message):
        assert leg(rewards, rates).rates.tolist() == RATES


@pytest.mark.parametrize(
    "call",
    [
        lambda: leg(BY_NAME.fare, {"X": 0.1, "Y": 0.3, "Z": 0.2}),
        lambda: leg(BY_NAME.fare, type_names=list("yzw")),
        lambda: leg(BY_NAME.fare).replace(rates=BY_NAME.rate.rename({"z": "w"})),
    ],
)
def test_labels_that_contradict_each_other_are_refused(call):
    with pytest.raises(gp.InputError, match="do not match"):
        call()


def test_a_resource_can_be_renamed():
    demand = pd.DataFrame({"seats": [4, 1, 2], "meals": [1, 0, 0]})
    instance = gp.Instance(FARES, demand, {"meals": 5, "seats": 50}, resource_names=["a", "b"])
    assert instance.resource_names == ("a", "b") and instance.capacity.tolist() == [50, 5]
    assert instance.demand[0].tolist() == [4, 1]


def test_row_numbers_go_by_position_wherever_there_is_a_value_for_each_type():
    coded, column = leg(type_names=TABLE.code), pd.Series([3, 1, 2], name="n")
    with pytest.warns(UserWarning, match="row numbers"):
        assert gp.solve_hindsight(coded, column).value == 3 * 100 + 300 + 2 * 200
        assert coded.replace(rewards=column).rewards.tolist() == [3, 1, 2]
    bare = column.rename(None)
    assert gp.simulate(coded, gp.BookingLimits(bare)).sales.max(axis=0).tolist() == [3, 1, 2]
    priced = gp.static_prices(coded.replace(capacity=[1000]), gp.LinearDemand(bare))
    assert priced.rewards == pytest.approx([1.5, 0.5, 1], rel=1e-3)
    dearest_first = TABLE.fare.sort_values(ascending=False)
    levels = gp.emsr_b(dearest_first, pd.Series([10, 20, 30]), pd.Series([3, 4, 5]))
    assert levels.round(1).tolist() == [8.7, 30.9]


def test_default_names_are_labels_too():
    assert gp.solve_hindsight(leg(), {"type 1": 1, "type 2": 0, "type 0": 0}).value == 300


def test_replace_lines_up_with_the_names_that_it_has():
    instance, shuffled = leg(BY_NAME.fare), BY_NAME.sort_values("fare")
    demand = pd.DataFrame({"seat": shuffled.fare / 100})
    changed = instance.replace(rates=shuffled.rate, demand=demand, type_names=list("ABC"))
    assert changed.rates.tolist() == RATES and changed.demand[:, 0].tolist() == [1, 3, 2]
    assert (changed.type_names, changed.resource_names) == (tuple("ABC"), ("seat",))
    varying = pd.DataFrame([shuffled.rate] * 100)
    assert instance.replace(rates=varying).rates[0].tolist() == RATES


SQUARE = pd.DataFrame([[1, 1], [0, 1]], index=["seat", "meal"], columns=["a", "b"])


@pytest.mark.parametrize(
    "call",
    [
        lambda: gp.Instance(FARES, np.ones((2, 3)), [5, 5], RATES, 10),
        lambda: gp.Instance(FARES, [[1, 1, 1]], 5),
        lambda: gp.Instance({"a": 1, "b": 2}, SQUARE, [5, 5]),
        lambda: gp.Instance([1, 2], SQUARE, {"meal": 5, "seat": 5}),
        lambda: gp.Instance([1, 2], SQUARE, [5, 5], type_names=["a", "b"]),
        lambda: gp.Instance([1, 2], SQUARE.T, [5, 5]).replace(demand=SQUARE),
        lambda: leg().replace(demand=[[1, 1, 1]]),
    ],
)
def test_a_transposed_demand_is_named_as_such(call):
    with pytest.raises(gp.InputError, match="transposed"):
        call()
