"""Nothing that changes the answer is ignored: statuses, totals, discounts, times and own words."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

import graceperiod as gp
from graceperiod.book import market_to_study
from graceperiod.tools.logs.log_reader import read_log
from graceperiod.tools.sales.transactions import read_transactions

SALES = pd.DataFrame(
    {
        "customer": ["ann", "ann", "bo", "bo"],
        "product": ["pot", "lid", "pot", "pan"],
        "quantity": [1, 2, 1, 1],
        "unit price": [40.0, 5.0, 40.0, 10.0],
    }
)


def earned(frame, **options):
    return pytest.approx(read_transactions(frame, **options).lines["revenue"].sum())


@pytest.mark.parametrize(
    "name, values, revenue",
    [
        ("Order Status", ["Shipped", "Shipped", "Cancelled", "order_refunded"], 50),
        ("x", ["complete", "Not returned", "Returned", "complete"], 60),
        ("is_canceled", [0, 0, 1, 0], 60),
        ("Cancelled at", [None, None, "2024-05-02 10:00", None], 50),  # and the order's other line
        ("Financial Status", ["voided", None, "paid", None], 50),
        ("State", ["Ohio", "Ohio", "Utah", "Utah"], 100),
        ("Return date", ["2024-05-02"] * 4, 100),
        ("Total", [55.0, None, 52.0, None], 100),
        ("Order total", [55.0, 55.0, 52.0, 52.0], 100),
        ("SALES", [44.0, 10.0, 30.0, 10.0], 94),
        ("discount", [0.5, 0, 0.25, 0], 70),
        ("Discount %", [50, 0, 25, 0], 70),
        ("discountAmount", [0, 3, 0, 0], 97),
        ("Discount code", ["TEN", None, None, None], 100),
    ],
)
def test_a_column_that_changes_the_revenue_is_used(name, values, revenue):
    assert earned(SALES.assign(**{name: values}, OrderID=[1, 1, 2, 2])) == revenue


@pytest.mark.parametrize(
    "name, values, message, options, revenue",
    [
        (
            "status",
            ["A", "A", "X", "A"],
            r"--yes.*'A' \(3\), 'X' \(1\)",
            {"yes": "a", "no": "x"},
            60,
        ),
        ("status", ["A", "A", "X", "A"], "--column status=", {"columns": {"status": None}}, 100),
        ("fate", ["ok?", "Fine", "Storniert", "Fine"], "--yes", {"yes": "Fine"}, 60),
        (
            "Refund amount",
            [0, 4, 0, 0],
            "holds refunds",
            {"columns": {"discount": "Refund amount", "status": None}},
            96,
        ),
        ("discount", [10, 0, 0, 5], "--discount", {"discount": "percent"}, 95.5),
        (
            "amount",
            [900, 800, 700, 600],
            "--column price=",
            {"columns": {"price": "unit price"}},
            100,
        ),
    ],
)
def test_or_it_stops_and_names_the_option_that_settles_it(name, values, message, options, revenue):
    with pytest.raises(gp.InputError, match=message):
        read_transactions(SALES.assign(**{name: values}))
    assert earned(SALES.assign(**{name: values}), **options) == revenue


def test_an_orders_total_is_not_taken_for_a_lines():
    frame = SALES.drop(columns="unit price").assign(Total=[50, None, 50, None])
    with pytest.raises(gp.InputError, match="whole order's total"):
        read_transactions(frame)
    assert earned(frame.assign(**{"Line amount": [40, 10, 40, 10]})) == 100


def test_names_are_known_by_their_words():
    names = ["Buyer Email", "Lineitem name", "QUANTITYORDERED", "Lineitem price (EUR)"]
    frame = SALES.set_axis(names, axis=1).assign(**{"Shipping price": 9, "Customer age": 30})
    assert list(read_transactions(frame).columns.values()) == names


def test_placeholders_are_neither_people_nor_goods():
    rows = [
        ("0", "pot"),
        ("0", "pot"),
        ("0", "lid"),
        ("5", "Tips"),
        ("6", "ERROR"),
        ("6", "tip jar"),
    ]
    data = read_transactions(
        pd.DataFrame(rows, columns=["customer", "item"]).assign(qty=1, price=2)
    )
    assert data.products == ["tip jar"] and data.counts["no customer"] == 3


def test_a_receipt_may_stand_for_the_customer():
    with pytest.raises(gp.InputError, match="receipt or order id will do"):
        gp.calibrate(SALES.rename(columns={"customer": "Receipt"}))


def test_fewer_groups_are_put_down_to_their_cause():
    alike = pd.DataFrame({"customer": 5, "product": range(50), "quantity": 1, "price": 2})
    assert "50 products are too much alike" in " ".join(gp.calibrate(alike).about["notes"])


def test_stock_is_matched_by_whichever_id_the_tables_share():
    sales = SALES.assign(SKU=[7, 8, 7, 9])

    def stock(table, **options):
        return sorted(
            market_to_study(sales, capacity=pd.DataFrame(table), **options).market.capacity
        )

    assert stock({"sku": [7, 8, 9], "productName": list("abc"), "unitsInStock": [3, 4, 5]}) == [
        3,
        4,
        5,
    ]
    named = {"product": "what", "capacity": "left"}
    assert stock({"what": ["pot", "lid", "pan"], "left": [6, 4, 5]}, stock_columns=named) == [
        4,
        5,
        6,
    ]


def order_of(**columns):
    """The order in which rows a, b, c, … are taken."""
    options = {name: columns.pop(name) for name in ("columns",) if name in columns}
    size = len(next(iter(columns.values())))
    log = read_log(pd.DataFrame(columns).assign(type=list("abcd"[:size]), decision=1), **options)
    return "".join(log.names[k] for k in log.types)


DAYS, CLOCKS = ["2025-06-02", "2025-06-01", "2025-06-01"], ["07:00", "9:30 PM", "08:00"]
MOMENTS = ["2025-06-02 07:00", "2025-06-01 21:30", "2025-06-01 08:00"]


@pytest.mark.parametrize(
    "columns",
    [
        {"Zeitpunkt": MOMENTS},
        {"Drop timestamp": MOMENTS[::-1], "Request timestamp": MOMENTS},
        {"Booked on": DAYS, "Hour of day": CLOCKS},
        {"Date": DAYS, "Uhr": CLOCKS, "columns": {"time": "Uhr"}},
        {"Date": DAYS, "Time": [f"1899-12-30 {t}" for t in ("07:00", "21:30", "08:00")]},
        {"Date": DAYS, "time": [700, 2130, 800]},
        {"date": DAYS, "created": MOMENTS},
        {"Year": [2025, 2024, 2024], "Month": ["Jan", "Oct", "March"], "Day": [1, 2, 3]},
        {"requestEpochMs": [1.7e12 + 9, 1.7e12 + 5, 1.7e12]},
        {"elapsed": [timedelta(hours=h) for h in (49, 25, 3)]},
        {"time": ["2024-03-31 02:40 BST", "2024-03-31 01:30 GMT", "2024-03-31 02:10 BST"]},
        {
            "time": [
                f"Sun Oct 27 2024 {t}"
                for t in ("02:30 GMT+0100", "02:10 GMT+0100", "02:50 GMT+0200 (CEST)")
            ]
        },
        {"time": ["2024-07-01 09:00 America/New_York", "2024-07-01T12:00Z", "2024-07-01 13:00+02"]},
        {
            "time": [
                "Mon Jul  1 10:00:00 PDT 2024",
                "Mon Jul  1 12:00:00 EDT 2024",
                "Mon Jul  1 9:00:00 UTC 2024",
            ]
        },
        {"time": [f"{moment} IST" for moment in MOMENTS]},
    ],
    ids=lambda columns: str(next(iter(columns.items())))[:50],
)
def test_the_time_is_found_by_its_content(columns):
    assert order_of(**columns) == "cba"


@pytest.mark.parametrize(
    "columns, message",
    [
        ({"Request time": ["3. März 2024", "1. Mai 2024"]}, "cannot be read as a time"),
        ({"time": ["2024-07-01 09:00 IST", "2024-07-01 08:00 UTC"]}, "no known time zone"),
    ],
)
def test_a_time_that_cannot_be_read_is_refused_until_it_is_set_aside(columns, message):
    with pytest.raises(gp.InputError, match=message):
        order_of(**columns)
    assert order_of(**columns, columns={"time": None}) == "ab"


def test_the_sellers_own_words_and_a_type_of_two_columns(tmp_path, command):
    rides = pd.DataFrame(
        {
            "Zone": "n",
            "Car": list("xxyyx"),
            "Ride status": ["Done", "No car", "Done", "Left", "Done"],
        }
    )
    rides.to_csv(path := tmp_path / "rides.csv", index=False)
    types = ("--column", "type=Zone", "--column", "type=Car")
    code, _, err = command("audit", path, *types)
    assert code == 2 and all(word in err for word in ("'Done' (3)", "'No car' (1)", "'Left' (1)"))
    code, out, _ = command(
        "audit", path, *types, "--yes", "done", "--no", "No car", "--skip", "Left"
    )
    assert code == 0 and "n / x" in out
    assert "1  dropped: skipped as asked" in out
    assert "Columns used: type = Zone + Car, decision = Ride status." in out


def test_a_table_of_counts_is_refused():
    counts = pd.DataFrame({"group": "a", "outcome": ["admitted", "denied"], "N": [70, 30]})
    with pytest.raises(gp.InputError, match="table of counts"):
        gp.audit_log(counts)
    assert gp.audit_log(counts, columns={"count": None}).too_little_data


def test_a_frame_is_read_as_its_file_is(tmp_path):
    when = pd.date_range("2024-10-27", periods=6, freq="40min", tz="Europe/Paris")[::-1]
    frame = pd.DataFrame(
        {"type": pd.Categorical(list("aabbaa")), "accepted": [True, False] * 3}, when
    )
    frame["notes"] = [[k] for k in range(6)]
    frame.rename_axis("time").to_csv(tmp_path / "log.csv")
    assert np.array_equal(read_log(frame).accepted, read_log(tmp_path / "log.csv").accepted)
    assert read_log(frame).accepted.tolist() == [False, True] * 3
