"""Where the modules of earlier releases went, so that their notebooks and pickles still load."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# For each old module, the modules that hold its names now.
MOVED = {
    "analysis.audit": ["simulation.audit_result", "simulation.audit"],
    "analysis.baselines": ["book.experiments.baselines"],
    "analysis.hostile": ["book.experiments.hostile", "book.superseded"],
    "analysis.log_audit": ["tools.logs.log_audit"],
    "analysis.penalty": ["book.experiments.penalty"],
    "analysis.regret": ["book.superseded"],
    "best.bid_prices": ["best.history.bid_prices"],
    "best.design": ["best.common.design"],
    "best.exact": ["best.induction.exact"],
    "best.first_come": ["best.steering.first_come"],
    "best.learned": ["best.thresholds.seller"],
    "best.priced": ["best.planning.pricing"],
    "best.steered": ["best.steering.by_lp"],
    "book.experiments.later_dates": ["book.reports.later_dates"],
    "book.experiments.seasons": ["book.reports.seasons"],
    "live.gate": ["tools.live.live_gate"],
    "plotting.charts": ["book.figures.charts", "book.superseded"],
    "plotting.decisions": ["book.figures.decisions"],
    "plotting.style": ["book.figures.style"],
    "policies.live": ["tools.live.live_gate"],
    "report.notebook": ["book"],
    "report.scorecard": ["book.scorecard"],
    "report.study": ["tools.sales.market"],
    "retail.calibration": ["book"],
    "retail.clusters": ["book"],
    "retail.online": ["book.datasets.online_retail"],
    "retail.synthetic": ["book.datasets.synthetic_files"],
    "survey.responses": ["book.datasets.survey_responses"],
    "survey.synthetic": ["book.datasets.synthetic_survey"],
}
RENAMED = {"FORMATS": "STANDINGS_FORMATS", "prepare": "market_to_study"}

_FOLDERS = {name.partition(".")[0] for name in MOVED}


class _Aliases(MetaPathFinder, Loader):
    """Python asks this last, so only for a module that has no file."""

    def find_spec(self, fullname: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, name = fullname.partition(".")
        if package == __package__ and (name in MOVED or name in _FOLDERS):
            return ModuleSpec(fullname, self, is_package=name in _FOLDERS)
        return None

    def exec_module(self, module: ModuleType) -> None:
        homes = MOVED.get(module.__name__.partition(".")[2], [])

        def look_up(name: str) -> Any:
            new_name = RENAMED.get(name, name)
            for home in [] if name.startswith("__") else homes:
                found = import_module(f"{__package__}.{home}")
                if hasattr(found, new_name):
                    return getattr(found, new_name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_Aliases())
