"""What readers kept from an earlier release: their copies of the notebooks, and their pickles."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

import graceperiod as gp

STORED = Path(__file__).parent / "stored"
NOTEBOOKS = json.loads((STORED / "notebooks_69eb784.json").read_text(encoding="utf-8"))
QUICK = {
    "horizons": [2_000, 4_000],
    "capacities": [100, 400],
    "searches": 2,
    "replications": 8,
    "draws": 2,
    "alphas": [0.3],
    "seats": [15],
    "n_jobs": 1,
}


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_released_notebook_still_runs(name, monkeypatch, capsys):
    monkeypatch.delenv("GRACEPERIOD_STRICT")  # these parameters are too small for its conclusions
    parameters, *cells = NOTEBOOKS[name]
    variables = {"__name__": "__main__"}
    exec(parameters, variables)
    variables |= {key: value for key, value in QUICK.items() if key in variables}
    for cell in cells:
        exec(cell, variables)
    assert "text/html" in capsys.readouterr().out


def test_a_module_or_name_that_never_existed_is_still_an_error():
    with pytest.raises(ImportError):
        from graceperiod.analysis import nothing  # noqa: F401
    with pytest.raises(ImportError):
        from graceperiod.report.notebook import nothing  # noqa: F401, F811


@pytest.fixture(scope="module")
def kept():
    return pickle.loads((STORED / "objects_69eb784.pickle").read_bytes())


def test_pickled_policies_decide_as_they_did(kept):
    before = kept["comparison"]
    # An unprepared BestFair searches anew, and the printed limits have lost a cap that was ours.
    changed = ("BestFair", "GPBookingLimits, printed", "GPNesting, printed")
    policies = {name: p for name, p in kept["policies"].items() if name not in changed}
    after = gp.compare(kept["instance"], policies, replications=2, record=True)
    for name in policies:
        assert np.array_equal(after[name].accepted, before[name].accepted), name


def test_pickled_results_open_whole(kept):
    assert kept["runs"].accepted is None and len(kept["runs"].to_frame()) == 2
    assert len(kept["comparison"].table) == len(kept["policies"])
    assert kept["sweep"].table["revenue"].item() == kept["runs"].revenue.mean()
    assert kept["plan"].value == gp.solve_dlp(kept["instance"]).value
    assert kept["audit"].verdict in repr(kept["audit"])
    assert kept["log audit"].to_dict()["requests"] == 60 and "60" in repr(kept["log audit"])
    assert kept["calibration"].instance(10).horizon == 10
    assert kept["decision"].accepted and kept["gate"].remaining[0] == 26
    for method, prepared in kept["prepared"].items():
        assert prepared.method == method and method in repr(prepared)
        runs = gp.simulate(prepared.instance, prepared, replications=200)
        assert runs.revenue.mean() == pytest.approx(prepared.revenue.value, rel=0.03)
