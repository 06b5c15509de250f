"""Individually fair revenue management, after Jaillet, Podimata and Zhou (arXiv:2402.08533).

The names listed here are the public interface. They load on first use, so importing is quick.
"""

from importlib import import_module
from typing import Any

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
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f".{_HOMES[name]}", __name__), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
