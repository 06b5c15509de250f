"""A notebook's parameters, and what the runner's flags ask of its sweeps."""

import json
import os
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
