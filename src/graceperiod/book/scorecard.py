"""How a claim of the paper is judged, and the verdicts that the notebooks left in their outputs."""

import json
from typing import Any

import pandas as pd

from graceperiod.files import output_folder, shipped

KINDS = ("main result", "erratum", "slip")
TEXT = "a reading of the text, with no experiment."


def judged(
    kind: str, where: str, claim: str, holds: Any, found: str, *,
    on: str, given: tuple[str, Any] | None = None,
) -> dict[str, str]:  # fmt: skip
    """One row of the scorecard.

    Args:
        holds: the outcome of checking the claim as it stands; None if too little is published.
        on: which algorithm was run, under which reading.
        given: a condition, and the outcome of the check with it. It shows only if it is needed.
    """
    verdict = "cannot be checked" if holds is None else "holds" if holds else "fails as printed"
    condition = ""
    if given and verdict == "fails as printed" and given[1]:
        verdict, condition = "holds with conditions", given[0]
        found += f" Condition: {condition}"
    row = {"kind": kind, "where": where, "claim": claim, "verdict": verdict}
    return row | {"condition": condition, "judged on": on, "evidence": found}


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
    return pd.DataFrame(rows), borrowed
