"""A `Choice` as plain data, for a stored gate and for the cache. See docs/formats.md."""

from typing import Any

from graceperiod.estimates import Estimate

from .common.design import Choice, Design
from .fixed_set import Holding
from .history.bid_prices import BidPrices
from .induction.exact import Induction
from .planning.pricing import Pricing
from .steering.by_lp import Steering
from .steering.first_come import FirstCome
from .thresholds.seller import Learned

METHODS: tuple[type[Design], ...] = (
    Induction,
    Pricing,
    Steering,
    Holding,
    FirstCome,
    Learned,
    BidPrices,
)


def to_document(choice: Choice) -> dict[str, Any]:
    document = choice._asdict()
    design = document.pop("design")
    return document | {"method": design.method, "recipe": dict(vars(design))}


def from_document(document: dict[str, Any]) -> Choice:
    kind = {kind.method: kind for kind in METHODS}[document["method"]]
    history_risk = document["history_risk"]
    return Choice(
        kind(**kind.released | document["recipe"]),
        Estimate(*document["revenue"]),
        Estimate(*document["risk"]),
        document["runs"],
        history_risk and Estimate(*history_risk),
    )
