"""Collect the verdicts that the notebooks' checks left in their outputs."""

import json

import pandas as pd

from ..files import shipped
from .notebook import output_folder


def collect() -> tuple[pd.DataFrame, list[str]]:
    """The rows, and the notebooks that this run lacks, for which the shipped copy served."""
    rows, borrowed, folder = [], [], output_folder()
    for source in sorted(shipped("notebooks").glob("[0-9][0-9]_*.ipynb")):
        fresh = folder / "notebooks" / source.name if folder else None
        path = fresh if fresh and fresh.exists() else source
        found = [
            output["metadata"]["graceperiod_claim"] | {"notebook": source.stem}
            for cell in json.loads(path.read_bytes())["cells"]
            for output in cell.get("outputs", [])
            if "graceperiod_claim" in output.get("metadata", {})
        ]
        rows += found
        if found and fresh and path is source:
            borrowed.append(source.stem)
    columns = ["where", "claim", "verdict", "evidence", "notebook"]
    return pd.DataFrame(rows, columns=columns), borrowed
