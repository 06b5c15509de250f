"""What a request must satisfy before a gate carries it out."""

from numbers import Integral
from uuid import UUID

from graceperiod.errors import InputError

from .record import Entry, MemoryRecord
from .store import Store

RequestId = str | int | UUID | None
NO_BOOKING = "is unknown: this gate has answered no booking with that id"


def number_of(noun: str, given: object, numbers: dict[str, int]) -> int:
    """The number of a type or resource, which is given by its name or its number."""
    if isinstance(given, str):
        if given in numbers:
            return numbers[given]
    elif (type(given) is int or isinstance(given, Integral)) and not isinstance(given, bool):
        if 0 <= int(given) < len(numbers):
            return int(given)
    raise InputError(
        f"unknown {noun} {given!r}: give a number from 0 to {len(numbers) - 1}, or a name such "
        f"as {next(iter(numbers))!r}"
    )


def id_text(given: RequestId, name: str = "request_id") -> str | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, str | Integral | UUID) or given == "":
        raise InputError(f"{name} must be text, a whole number or a UUID, not {given!r}")
    return str(given)


def earlier_answer(record: MemoryRecord | Store, request: Entry) -> Entry | None:
    """The entry of the request that this one repeats, if there is one."""
    if request.request_id is None:
        return None
    first = record.find(request.action, request.request_id)
    if first is None:
        return None
    # A retried customer keeps the first answer, even if the caller's system has changed its mind.
    same_argument = first.argument == request.argument or request.action == "decide"
    if first.subject != request.subject or not same_argument:
        raise InputError(f"request_id {request.request_id!r} was already used for another request")
    return first


def as_recorded(record: MemoryRecord | Store, request: Entry) -> Entry:
    """A booking and another type's cancellation may share an id. The later one adds its type."""
    key = request.request_id
    if key and record.find("decide", key):
        first = record.find(request.action, key)
        if first and first.subject != request.subject:
            return request._replace(request_id=f"{key} ({request.subject})")
    return request


def booking_fault(record: MemoryRecord | Store, request: Entry) -> str | None:
    """Why the booking that has this request's id cannot give it stock back, if it cannot."""
    if request.request_id is None:
        return None
    sale = record.find("decide", request.request_id)
    if sale is None:
        return NO_BOOKING
    if sale.reason != "accepted":
        return "was refused, so it has no stock to give back"
    if sale.subject != request.subject:
        return f"is of type {sale.subject!r}, and not {request.subject!r}"
    ways = [request._replace(action=action) for action in ("release", "no purchase")]
    done = [way for way in ways if earlier_answer(record, as_recorded(record, way))]
    return "has already given its stock back" if done and request not in done else None
