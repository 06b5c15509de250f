"""What `graceperiod study` says first, and that its answer and titles follow its own run."""

import html
import re

import pandas as pd
import pytest

import graceperiod as gp
from graceperiod.book.datasets.synthetic_files import synthetic_transactions

QUICK = ["--replications", 4, "--types", 2, "--groups", 2]


@pytest.fixture
def study(tmp_path, command, monkeypatch):
    """Run it: what it printed, and the report's text with each figure's title in its place."""
    monkeypatch.delenv("GRACEPERIOD_STRICT")

    def run(path, *options):
        code, printed, err = command("study", path, "--out", tmp_path / "out", *QUICK, *options)
        assert code == 0 and "Warning" not in err, err
        page = (tmp_path / "out/report.html").read_text(encoding="utf-8").partition("</h1>")[2]
        page = re.sub(r'<img alt="([^"]*)"[^>]*>', r"\1", page)
        return " ".join(printed.split()), " ".join(
            html.unescape(re.sub("<.*?>", " ", page)).split()
        )

    return run


def test_the_terminal_and_the_page_open_with_the_warnings_and_the_sum(tmp_path, study):
    sales = synthetic_transactions(3000).assign(Quantity=1, Price=2, Customer=range(1, 3001))
    sales.loc[1000:, "Customer"] = None
    sales.to_csv(tmp_path / "sales.csv", index=False)
    printed, page = study(tmp_path / "sales.csv", "--alpha", 0.05, 0.3)
    warning = "Warning: Most of the rows were dropped (67%)."
    assert printed.startswith(warning) and page.startswith(f"Warnings {warning}")
    assert "3,000 6,000.00 read 2,000 4,000.00 dropped: no customer 1,000 2,000.00 kept" in printed
    parts = ["read 3,000 6,000.00", "kept 1,000 2,000.00", "would cost about", "served: T00"]
    assert sorted(parts, key=page.index) == parts and page.count(warning) == 1
    assert "A stricter α costs more revenue" in page and "Fixed set" in page
    table = pd.read_csv(tmp_path / "out/tables/14_sum.csv")
    assert table[["rows", "money"]].to_numpy().tolist() == [
        [3000, 6000],
        [2000, 4000],
        [1000, 2000],
    ]


@pytest.mark.parametrize(
    "capacity, answer",
    [(900, "would cost nothing here"), (0, "No unfair policy could sell anything")],
)
def test_no_cost_is_claimed_where_the_run_shows_none(tmp_path, study, capacity, answer):
    market = gp.Instance([2, 1], [[1], [1]], [capacity], [0.5, 0.5], 200)
    gp.write_instance(market, tmp_path / "market.json")
    printed, page = study(tmp_path / "market.json", "--alpha", 0.05, 0.3)
    assert answer in printed and answer in page
    assert "Revenue and envy by α" in page and "costs more revenue" not in page
    assert "largest fall" not in page and "nan" not in page.split()


def test_a_file_of_stays_is_refused_before_anything_is_written(tmp_path, command):
    stays = synthetic_transactions(200).rename(columns={"Date": "Check-in"})
    stays.to_csv(tmp_path / "stays.csv", index=False)
    code, printed, err = command("study", tmp_path / "stays.csv", "--out", tmp_path / "out")
    assert (code, printed) == (2, "") and "graceperiod bookings FILE --capacity N" in err
    assert not (tmp_path / "out").exists()


def test_where_is_refused_for_an_instance_file(tmp_path, command):
    gp.write_instance(gp.single_leg(50), tmp_path / "leg.json")
    code, _, err = command("study", tmp_path / "leg.json", "--where", "Shop=York")
    assert code == 2 and "--where picks rows" in err
