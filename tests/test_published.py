"""Checks against other people's data. Each is skipped where its file is absent."""

import json

import numpy as np
import pandas as pd
import pytest

import graceperiod as gp
from graceperiod.readers.names import Role
from graceperiod.readers.table import read_table
from graceperiod.retail.calibration import shipped_calibration
from graceperiod.retail.online import SOURCE, recalibrate
from graceperiod.survey import responses


def test_the_shipped_calibration_is_what_the_raw_file_gives(outside):
    fresh, kept = recalibrate(outside("online_retail.csv.gz")), shipped_calibration()
    assert fresh.about["totals"]["quantity"] == 5_176_450
    assert json.loads(json.dumps(fresh.about | {"source": SOURCE})) == kept.about
    for name in ("rewards", "demand", "capacity", "rates"):
        assert getattr(fresh.market, name) == pytest.approx(getattr(kept.market, name))


@pytest.mark.parametrize("load", ["1.0", "1.2", "1.6"])
@pytest.mark.parametrize("spread", ["4.0", "8.0"])
def test_topaloglus_figures(outside, load, spread):
    name = f"rm_200_4_{load}_{spread}"
    published = pd.read_csv(outside("airline/published.csv"), index_col=0).loc[name]
    instance = gp.read_instance(outside(f"airline/{name}.txt"))
    runs = gp.simulate(instance, gp.BidPrice(solves=5), replications=1000)
    assert gp.solve_dlp(instance).value == pytest.approx(published["dlp_bound"], abs=1)
    assert runs.hindsight.mean() == pytest.approx(published["mean_hindsight"], rel=0.01)
    assert runs.revenue.mean() == pytest.approx(published["dlp_bid_price_revenue"], rel=0.03)


@pytest.mark.parametrize(
    "horizon, name, revenue, envy",
    [
        (50_000, "GP-DLP", 0.95, 0.1),
        (500_000, "GP-DLP", 0.995, 0.1),
        (50_000, "Grace", 0.975, 0.03),
        (500_000, "Grace", 0.997, 0.01),
    ],
)
def test_revenue_and_envy_on_the_reference_instance(outside, horizon, name, revenue, envy):
    given = json.loads(outside("reference_instance.json").read_text())
    capacity = horizon * np.array(given["capacity_per_period"])
    instance = gp.Instance(given["rewards"], given["demand"], capacity, given["rates"], horizon)
    fairness = gp.Fairness(0.05, 1 / horizon)
    policy = gp.GPDLP(fairness) if name == "GP-DLP" else gp.Grace(gp.DLP(), fairness)
    unfair, fair = gp.compare(instance, {"DLP": gp.DLP(), name: policy}, replications=30).values()
    assert fair.revenue.mean() >= revenue * unfair.revenue.mean()
    assert fair.envious.mean() <= envy * unfair.envious.mean()


@pytest.mark.parametrize("name, extra", [("qualtrics_sample", 2), ("qualtrics_sample_legacy", 1)])
def test_the_header_rows_of_real_qualtrics_exports(outside, name, extra):
    path = outside(f"survey_exports/{name}.csv")
    table = read_table(path, {"Q1": Role(["Q1"])} | responses._QUALTRICS, ["Q1"])
    assert responses._extra_header_rows(table) == extra
    with pytest.raises(gp.InputError, match="no column for Q3"):
        responses.read_responses(path)
