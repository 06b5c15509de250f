"""`where=` picks the rows to read, in every reader, and counts the others as dropped."""

import pandas as pd
import pytest

import graceperiod as gp
from graceperiod.cli import main

SALES = pd.DataFrame(
    {
        "Shop": ["Leeds", "York", " leeds ", "Hull", "Leeds"],
        "Year": [2024.0, 2024.0, 2024.0, 2024.0, 2025.0],
        "Day": pd.to_datetime(["2024-05-01", "2024-05-02", None, None, "2024-05-01"]),
        "Customer": list("abcde"),
        "Product": "mug",
        "Quantity": 1,
        "Price": [1, 2, 4, 8, 16],
    }
)


@pytest.mark.parametrize(
    ("where", "revenue"),
    [
        ({"shop": "LEEDS"}, 21),
        ({"Shop": ["York", "Hull"]}, 10),
        ({"Shop": "Leeds", "Year": "2024"}, 5),
        ({"Day": "2024-05-01"}, 17),
        ({"Day": None}, 12),
    ],
)
def test_only_matching_rows_are_read_and_the_others_are_counted(where, revenue):
    about = gp.calibrate(SALES, where=where).about
    read, *dropped, kept = about["counts"].values()
    assert about["totals"]["revenue"] == revenue
    assert read == 5 == sum(dropped) + kept


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ({"Shop": "Bath"}, "no row has 'Bath' in column 'Shop'.*'York'"),
        ({"Town": "York"}, "no single column 'Town'.*'Shop'"),
        ("Shop=York", "where maps columns to values"),
    ],
)
def test_a_condition_that_cannot_be_met_is_refused(where, cause):
    with pytest.raises(gp.InputError, match=cause):
        gp.calibrate(SALES, where=where)


def test_the_command_line_picks_one_site_of_a_log(tmp_path, capsys):
    rows = [f"north,a,{k % 2}\nsouth,a,1\n" for k in range(60)]
    (log := tmp_path / "log.csv").write_text("site,type,accepted\n" + "".join(rows))
    assert main(["audit", str(log), "--where", "site=north"]) == 1
    assert main(["audit", str(log), "--where", "site=south"]) == 0
    assert "site is not south, as asked" in capsys.readouterr().out
