"""Individually fair revenue management, after Jaillet, Podimata and Zhou (arXiv:2402.08533).

The names listed here are the public interface. They load on first use, so importing is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.audit import audit
    from .analysis.log_audit import audit_log
    from .best.policy import BestFair, DynamicProgram
    from .errors import InputError
    from .live.gate import Gate
    from .model.examples import hub_and_spoke, single_leg
    from .model.fairness import Fairness
    from .model.instance import Instance
    from .model.lp import solve_dlp, solve_hindsight
    from .model.pricing import ExponentialDemand, LinearDemand, merge_subgroups, static_prices
    from .policies.base import Request
    from .policies.classical import DLP, FCFS, RDLP, BayesSelector, BidPrice, BidPriceOGD
    from .policies.fair import GPFCFS, GPBidPrice, GPBookingLimits, GPNesting, Grace
    from .policies.limits import BookingLimits, Nesting, ball_queyranne, emsr_b
    from .policies.segmented import GPDLP, GPRDLP, GPBidPriceOGD
    from .readers.instances import read_instance, write_instance
    from .retail.calibration import retail_instance
    from .retail.clusters import calibrate
    from .simulation.compare import compare, sweep
    from .simulation.runs import draw_arrivals, simulate

__version__ = "0.1.0"

_MODULES = {
    "errors": "InputError",
    "model.instance": "Instance",
    "model.fairness": "Fairness",
    "model.lp": "solve_dlp solve_hindsight",
    "model.pricing": "LinearDemand ExponentialDemand static_prices merge_subgroups",
    "model.examples": "single_leg hub_and_spoke",
    "policies.base": "Request",
    "policies.classical": "FCFS DLP RDLP BayesSelector BidPrice BidPriceOGD",
    "policies.limits": "BookingLimits Nesting emsr_b ball_queyranne",
    "policies.fair": "Grace GPFCFS GPBidPrice GPBookingLimits GPNesting",
    "policies.segmented": "GPDLP GPRDLP GPBidPriceOGD",
    "best.policy": "BestFair DynamicProgram",
    "live.gate": "Gate",
    "simulation.runs": "simulate draw_arrivals",
    "simulation.compare": "compare sweep",
    "analysis.audit": "audit",
    "analysis.log_audit": "audit_log",
    "readers.instances": "read_instance write_instance",
    "retail.calibration": "retail_instance",
    "retail.clusters": "calibrate",
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names.split()}
__all__ = [
    "BayesSelector", "BestFair", "BidPrice", "BidPriceOGD", "BookingLimits", "DLP",
    "DynamicProgram", "ExponentialDemand", "FCFS", "Fairness", "GPBidPrice", "GPBidPriceOGD",
    "GPBookingLimits", "GPDLP", "GPFCFS", "GPNesting", "GPRDLP", "Gate", "Grace", "InputError",
    "Instance", "LinearDemand", "Nesting", "RDLP", "Request", "audit", "audit_log",
    "ball_queyranne", "calibrate", "compare", "draw_arrivals", "emsr_b", "hub_and_spoke",
    "merge_subgroups", "read_instance", "retail_instance", "simulate", "single_leg", "solve_dlp",
    "solve_hindsight", "static_prices", "sweep", "write_instance",
]  # fmt: skip


def _load(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


if not TYPE_CHECKING:  # or a type checker would take any misspelt name for one of ours
    __getattr__ = _load


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
