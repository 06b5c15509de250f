"""A whole gate as a JSON document, for saving and backups. The format is in docs/formats.md."""

import json
import math
from typing import Any

from graceperiod.errors import InputError, whole_number
from graceperiod.files import check_format, parse_json

from .gate_state import GateState
from .record import ACTIONS, Entry, MemoryRecord
from .settings import from_stored
from .store import Store

FORMAT = "graceperiod-gate"
VERSION = 3


def to_text(state: GateState, record: MemoryRecord | Store) -> str:
    now = {"period": state.period, "state": state.to_lists(), "keeps_all": record.keeps_all}
    document = {"format": FORMAT, "version": VERSION} | state.settings | now
    return json.dumps(document | {"answered": record.entries()}, allow_nan=False, sort_keys=True)


def from_text(text: str) -> tuple[GateState, MemoryRecord]:
    saved = parse_json(text, "the gate's state")
    check_format(saved, FORMAT, VERSION, "the gate's state")
    version = saved["version"]
    try:
        state = GateState(from_stored(saved))
        state.period = whole_number("period", saved["period"], 0)
        state.load_lists(saved["state"], version)
        entries = [_entry(row) for row in saved["answered"]] if version > 1 else []
        ids = [(entry.action, entry.request_id) for entry in entries if entry.request_id]
        if len(set(ids)) < len(ids):
            raise ValueError("a request_id is answered twice")
        return state, MemoryRecord(entries, keeps_all=version > 2 and bool(saved["keeps_all"]))
    except KeyError as error:
        raise InputError(f"the gate's state lacks the field {error}") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the gate's state is damaged: {error}") from None


def _entry(row: list[Any]) -> Entry:
    action, request_id, subject, argument, reason, resource = row
    texts_are_valid = isinstance(subject, str) and all(
        text is None or isinstance(text, str) for text in (request_id, reason, resource)
    )
    if action not in ACTIONS or not texts_are_valid or not 0 <= argument < math.inf:
        raise ValueError(f"{row!r} is not a request")
    return Entry(action, request_id, subject, abs(float(argument)), reason, resource)
