"""What a request must satisfy before a gate carries it out."""

from numbers import Integral
from uuid import UUID

from graceperiod.errors import InputError

from .record import Entry, MemoryRecord
from .store import Store

RequestId = str | int | UUID | None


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


def check_booking(record: MemoryRecord | Store, request: Entry, must_exist: bool) -> None:
    """Where a request gives stock back under a booking's id, that booking must hold stock."""
    booking = request.request_id
    if booking is None:
        return
    sale = record.find("decide", booking)
    if sale is None:
        if must_exist:
            raise InputError(f"this gate has answered no booking {booking!r}")
        return
    if sale.reason != "accepted":
        fault = "was refused, so it has no stock to give back"
    elif sale.subject != request.subject:
        fault = f"is of type {sale.subject!r}, and not {request.subject!r}"
    elif record.find("release", booking) or record.find("no purchase", booking):
        fault = "has already given its stock back"
    else:
        return
    advice = "" if must_exist else ". To release another, use an id that no booking has"
    raise InputError(f"booking {booking!r} {fault}{advice}")
