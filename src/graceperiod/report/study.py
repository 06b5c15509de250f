"""The study of a reader's own file: calibrate it, and run the first part of notebook 14 on it."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError, whole_number
from ..files import shipped, write_atomically
from ..model.fairness import Fairness
from ..model.instance import Instance
from ..readers.instances import is_instance_file, read_instance, read_text
from ..retail.calibration import Calibration
from .execute import execute, read
from .pages import notebook_page

DEFAULT_STOCK = 0.7  # of expected demand: the middle of the paper's range
MOST_PERIODS = 1_000_000_000


def _stored_about(path: Path, market: Instance) -> dict[str, Any]:
    """The descriptions in a saved calibration. A note of the user's own is passed over."""
    if not read_text(path).lstrip().startswith("{"):
        return {}
    about = Calibration.load(path).about
    if not isinstance(about, dict) or not isinstance(about.get("notes"), list):
        return {}
    sizes = {"types": market.n_types, "groups": market.n_resources}
    return about if all(len(about.get(k, range(n))) == n for k, n in sizes.items()) else {}


def prepare(
    path: Path,
    types: int = 20,
    groups: int = 40,
    horizon: int | None = None,
    capacity: float | str | None = None,
    seed: int = 0,
    **reading: Any,
) -> Calibration:
    """The market to study. `capacity` is a share of expected demand, or a file of stock."""
    if is_instance_file(path):
        if isinstance(capacity, str):
            raise InputError("an instance file states its own capacity; edit it there")
        market = read_instance(path)
        if market.rates is None or not (horizon or market.horizon):
            raise InputError(f"{path} needs a horizon, and a rate for each type, to be simulated")
        market = market.replace(horizon=market.horizon or horizon)
        about = _stored_about(path, market) or {
            "notes": [f"The instance is read from {path.name}."]
        }
        result = Calibration(market, about)
    else:
        from ..retail.clusters import cluster
        from ..retail.transactions import read_transactions

        data = read_transactions(path, **reading)
        result, group = cluster(data, types, groups, seed)
        capacity = DEFAULT_STOCK if capacity is None else capacity
    if horizon is not None:
        result = replace(result, market=result.market.scaled(horizon))
    if result.market.periods > MOST_PERIODS:
        raise InputError(f"the horizon is limited to {MOST_PERIODS:,} periods")
    if isinstance(capacity, str):
        from ..retail.stock import with_stock

        return with_stock(result, data, group, capacity, **reading)
    if capacity is None:
        return result
    if not 0 < capacity <= 10:
        raise InputError(
            f"--capacity takes a file, or a share of demand such as 0.7: not {capacity:g}"
        )
    market = result.market
    demand = (market.expected_arrivals() * market.purchase) @ market.demand
    note = f"Stock is assumed to be {capacity:.0%} of expected demand; --capacity sets it."
    return Calibration(market.replace(capacity=capacity * demand), result.about | {"stock": [note]})


def study(
    path: Path,
    out: Path,
    alphas: Sequence[float] | None = None,
    delta: float | None = None,
    replications: int = 30,
    scheduler: str | None = None,
    **options: Any,
) -> Path:
    """Write report.html, instance.json, tables/ and figures/ to `out`, or on failure nothing."""
    for alpha in alphas or [0.5]:
        Fairness(alpha, 0.5 if delta is None else delta)
    given = {"replications": whole_number("replications", replications, 2), "delta": delta}
    given |= {"seed": whole_number("seed", options.get("seed", 0), 0)}
    if path.resolve() == (out / "instance.json").resolve():
        raise InputError(f"--out {out} would overwrite {path}; choose another folder")
    calibration = prepare(path, **options)
    out.mkdir(parents=True, exist_ok=True)
    about = calibration.about
    print(calibration.market, *about["notes"], *about.get("stock", []), sep="\n")
    for rule, count in about.get("counts", {}).items():
        if count:
            print(f"{count:>12,}  {rule}")

    book = read(shipped("notebooks") / "14_your_data.ipynb")
    book.cells = [c for c in book.cells if {"parameters", "study"} & {*c.metadata.get("tags", [])}]
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        calibration.save(scratch / "instance.json")
        parameters: dict[str, Any] = given | {"instance_file": str(scratch / "instance.json")}
        parameters |= {"alphas": sorted(set(alphas))} if alphas else {}
        variables = {
            "GRACEPERIOD_OUT": name,
            "GRACEPERIOD_PARTS": str(out.resolve() / ".parts"),
            "GRACEPERIOD_SCHEDULER": scheduler or "",
        }
        done = execute("the study", book, parameters, variables)
        for made in filter(Path.is_file, scratch.rglob("*")):
            write_atomically(out / made.relative_to(scratch), made.read_bytes())
    title = f"What fairness would cost: {path.name}"
    return write_atomically(out / "report.html", notebook_page(done, title))
