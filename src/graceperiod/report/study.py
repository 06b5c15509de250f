"""The study of a reader's own file: calibrate it, and run the first part of notebook 14 on it."""

import json
import tempfile
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError, whole_number
from ..files import shipped, write_atomically
from ..model.fairness import Fairness
from ..model.instance import Instance
from ..readers.formats import Source
from ..readers.instances import is_instance_file, read_instance, read_text
from ..readers.options import Options
from ..retail.calibration import Calibration
from .execute import execute, read
from .pages import notebook_page

DEFAULT_STOCK = 0.7  # of expected demand: the middle of the paper's range
MOST_PERIODS = 1_000_000_000
MOST_RATES = 20_000_000


def _stored(path: Path, encoding: str | None) -> Calibration:
    """An instance file, with the descriptions of a saved calibration if it has them."""
    with warnings.catch_warnings(record=True, action="always", category=UnicodeWarning) as guesses:
        market = read_instance(path, encoding)
    with warnings.catch_warnings(action="ignore"):
        text = read_text(path, encoding)
    about = json.loads(text).get("about") if text.lstrip().startswith("{") else None
    sizes = {"types": market.n_types, "groups": market.n_resources}
    if not (
        isinstance(about, dict)
        and isinstance(about.get("notes"), list)
        and all(len(about.get(name, range(n))) == n for name, n in sizes.items())
    ):
        about = {"notes": [f"The instance is read from {path.name}."]}
    about["notes"] += [str(guess.message).removeprefix(f"{path}: ") for guess in guesses]
    return Calibration(market, about)


def _over(market: Instance, horizon: int | None) -> Instance:
    """The market over another horizon, if that is within the limit."""
    varying = np.asarray(market.rates).ndim == 2
    most = MOST_RATES // market.n_types if varying else MOST_PERIODS
    if whole_number("horizon", market.horizon if horizon is None else horizon) > most:
        raise InputError(f"the horizon is limited to {most:,} periods{' as rates vary' * varying}")
    return (
        market
        if horizon is None
        else market.replace(horizon=market.horizon or horizon).scaled(horizon)
    )


def prepare(
    path: Source,
    types: int = 20,
    groups: int = 40,
    horizon: int | None = None,
    capacity: "float | Source | None" = None,
    seed: int = 0,
    **reading: Any,
) -> Calibration:
    """The market to study. `capacity` is a share of expected demand, or a table of stock."""
    listed = isinstance(capacity, str | Path | pd.DataFrame)
    if not isinstance(path, pd.DataFrame) and is_instance_file(path):
        if listed:
            raise InputError("an instance file states its own capacity; edit it there")
        result = _stored(Path(path), Options.of(**reading).encoding)
        if result.market.rates is None or not (horizon or result.market.horizon):
            raise InputError(f"{path} needs a horizon, and a rate for each type, to be simulated")
    else:
        from ..retail.clusters import cluster
        from ..retail.transactions import read_transactions

        data = read_transactions(path, **reading)
        result, group = cluster(data, types, groups, seed)
        capacity = DEFAULT_STOCK if capacity is None else capacity
    result = replace(result, market=_over(result.market, horizon))
    if listed:
        from ..retail.stock import with_stock

        return with_stock(result, data, group, capacity, **reading)
    if capacity is None:
        return result
    if not isinstance(capacity, int | float) or not 0 < capacity <= 10:
        raise InputError(
            f"--capacity takes a file, or a share of demand such as 0.7: not {capacity}"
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
    counts = (f"{count:>12,}  {rule}" for rule, count in about.get("counts", {}).items() if count)
    print(
        *about["notes"], *counts, *about.get("stock", []), calibration.market, sep="\n", flush=True
    )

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
    for output in (output for cell in done.cells for output in cell.get("outputs", [])):
        if answer := output.get("metadata", {}).get("graceperiod_answer"):
            print(f"\n{textwrap.fill(answer, 100)}\n")
    title = f"What fairness would cost: {path.name}"
    return write_atomically(out / "report.html", notebook_page(done, title))
