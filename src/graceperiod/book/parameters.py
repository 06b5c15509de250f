"""A notebook's parameters, and what the runner's flags ask of its sweeps."""

import json
import math
import os
from numbers import Real
from typing import Any

from graceperiod import errors
from graceperiod.files import output_folder


def resources() -> dict[str, Any]:
    """Arguments for `sweep` that the runner's flags ask for."""
    return {
        "scheduler": os.environ.get("GRACEPERIOD_SCHEDULER") or None,
        "checkpoint": os.environ.get("GRACEPERIOD_PARTS") or None,
        "progress": output_folder() is not None,
    }


def listed(parameter: Any) -> list[Any]:
    """A list parameter, also where papermill's `-p` delivered one number, or the list as text."""
    is_text = isinstance(parameter, str) and parameter.lstrip().startswith("[")
    return errors.listed(json.loads(parameter) if is_text else parameter)


def require(condition: Any, message: str) -> None:
    """Refuse parameters that cannot work. The runner tries cells tagged `checks` first."""
    if not condition:
        raise errors.InputError(message)


def _several(name: str, parameter: Any, count: int) -> list[Any]:
    try:
        values = listed(parameter)
    except ValueError:
        raise errors.InputError(f"{name} must be a list, such as [1, 2]: not {parameter}") from None
    distinct = len(set(map(repr, values)))
    require(distinct >= count, f"{name} needs {count} or more different values, not {values}")
    return values


def sizes(name: str, parameter: Any, least: int = 1, count: int = 1) -> list[int]:
    """At least `count` different whole numbers, each at least `least`, in rising order."""
    values = _several(name, parameter, count)
    return sorted({errors.whole_number(f"each of {name}", value, least) for value in values})


def chances(name: str, parameter: Any) -> list[float]:
    """Numbers strictly between 0 and 1, in the order given."""
    return [errors.chance(f"each of {name}", value) for value in _several(name, parameter, 1)]


def amounts(name: str, parameter: Any, count: int = 1) -> list[float]:
    """At least `count` different positive numbers, in the order given."""
    values = _several(name, parameter, count)
    positive = all(isinstance(value, Real) and 0 < float(value) < math.inf for value in values)
    require(positive, f"{name} must be positive numbers, not {values}")
    return values
