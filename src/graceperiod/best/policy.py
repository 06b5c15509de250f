"""`BestFair` and `DynamicProgram`, and what preparing one for an instance yields."""

import json
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from graceperiod.engine.coins import Keys
from graceperiod.engine.goal_table import Table
from graceperiod.engine.jit import CACHE
from graceperiod.errors import InputError
from graceperiod.estimates import Estimate
from graceperiod.files import source_digest, write_atomically
from graceperiod.model.document import to_document as describe
from graceperiod.model.fairness import Fairness, checked
from graceperiod.model.instance import Instance, checked_arrivals, checked_instance
from graceperiod.policies.base import Policy, Run, RunFactory
from graceperiod.policies.guarded_gate import GuardedGate

from . import exact, priced
from .exact import Induction
from .priced import Pricing
from .search import Found, Recipe, Search
from .steered import Steering
from .trials import Trials

_METHODS: dict[str, type[Recipe]] = {
    "backward induction": Induction,
    "priced planning": Pricing,
    "steering by LP": Steering,
}
_FOUND: dict[str, Found] = {}
_LAST_TABLE: list[tuple[Found | None, GuardedGate | None]] = [(None, None)]
_code_version = cache(source_digest)


def _starter(seller: GuardedGate) -> RunFactory:
    def start(keys: Keys) -> Run:
        state = seller.fresh()
        return lambda chunk: seller.decide(state, keys.gate, chunk)

    return start


def _method(recipe: Recipe) -> str:
    return next(name for name, kind in _METHODS.items() if isinstance(recipe, kind))


def to_document(found: Found) -> dict[str, Any]:
    return found._asdict() | {"method": _method(found.recipe), "recipe": asdict(found.recipe)}


def from_document(document: dict[str, Any]) -> Found:
    recipe, past = _METHODS[document["method"]](**document["recipe"]), document["history_risk"]
    revenue, risk = Estimate(*document["revenue"]), Estimate(*document["risk"])
    return Found(recipe, revenue, risk, document["runs"], past and Estimate(*past))


@dataclass(frozen=True, repr=False)
class Prepared(Policy):
    """`BestFair`, worked out for one instance. It prints as a summary.

    It is a policy too. Run on an instance with other rates, it shows what a wrong forecast does.
    """

    instance: Instance
    fairness: Fairness
    found: Found
    assumes = "rates"

    @property
    def method(self) -> str:
        """Either "backward induction", "priced planning" or "steering by LP"."""
        return _method(self.found.recipe)

    @property
    def assurance(self) -> str:
        """How δ is known to hold: "exact", "proved" by the ledger, or "certified" on fresh runs."""
        recipe = self.found.recipe
        if isinstance(recipe, Induction):
            return "exact"
        return "proved" if recipe.trust else "certified"

    @property
    def confidence(self) -> float:
        """With which δ holds: 1, except for a certificate."""
        return round(1 - sum(priced.ERROR_RATES), 9) if self.assurance == "certified" else 1.0

    @property
    def revenue(self) -> Estimate:
        """Mean revenue on customers drawn from the rates: exact, or with a 95% interval."""
        return self.found.revenue

    @property
    def risk(self) -> Estimate:
        """The chance that a run has a forced rejection, likewise."""
        return self.found.risk

    @property
    def history_risk(self) -> Estimate | None:
        """That chance on the past sequences, if any were given."""
        return self.found.history_risk

    @property
    def promise(self) -> str:
        """What α and δ rest on, in words."""
        how = {
            "exact": "exactly",
            "proved": "by the ledger's proof",
            "certified": f"with {self.confidence:.0%} confidence, certified on "
            f"{self.found.runs:,} fresh runs",
        }[self.assurance]
        anyone = getattr(self.found.recipe, "trust", None) == "horizon"
        whom = "any customers within the horizon" if anyone else "customers drawn from the rates"
        return (
            f"alpha = {self.fairness.alpha:g} holds by construction. "
            f"delta = {self.fairness.delta:.3g} holds {how}, for {whom}."
        )

    def __repr__(self) -> str:
        revenue, risk = self.revenue, self.risk
        lines = [f"BestFair uses {self.method}.", self.promise]
        if self.found.runs:
            lines += [f"Revenue {revenue:,.1f}; forced in {risk:.2%} of runs (95% intervals)."]
        else:
            lines += [f"Exact revenue {revenue.value:,.2f}; exact risk {risk.value:.4%}."]
        if self.history_risk:
            lines += [
                f"On the history that priced the risk, {self.history_risk:.2%} of replays are "
                "forced (95% interval). New sequences may fare worse."
            ]
        return "\n  ".join(lines)

    def prepare(self, instance: Instance) -> "Prepared":
        """Itself, for the instance that it was prepared for."""
        if describe(instance) != describe(self.instance):
            raise InputError("this policy was prepared for another instance")
        return self

    def _seller(self) -> GuardedGate:
        return self.found.recipe.seller(self.instance, self.fairness)

    def _prepare(self, instance: Instance) -> RunFactory:
        for name in ("demand", "capacity", "horizon"):
            if not np.array_equal(getattr(instance, name), getattr(self.instance, name)):
                raise InputError(f"this policy was prepared for an instance with another {name}")
        if not isinstance(self.found.recipe, Induction):
            return _starter(self._seller())
        found, seller = _LAST_TABLE[0]  # a table is slow to build, and safe to share
        if found is not self.found or seller is None:
            seller = self._seller()
            _LAST_TABLE[0] = self.found, seller
        return _starter(seller)


@dataclass(frozen=True)
class BestFair(Policy):
    """The fair policy that earns the most, as nearly as the instance's size allows.

    It needs rates and a horizon. `prepare(instance)` says which method it uses, how δ is assured,
    and what it earns.

    Args:
        history: past sequences of types, with -1 for nobody. The risk is then priced so that
            these too stay within δ, however unlike the rates they are.
    """

    fairness: Fairness
    history: Sequence[ArrayLike] | None = None
    assumes = "rates"

    def _sequences(self, instance: Instance) -> list[Any]:
        if self.history is None:
            return []
        try:
            past: Any = self.history
            rows = list(past.to_numpy() if hasattr(past, "to_numpy") else past)
        except TypeError:
            rows = []
        if not rows or np.isscalar(rows[0]):
            raise InputError("history must be a list of past sequences, each a list of types")
        return [checked_arrivals(instance, row, f"history[{k}]") for k, row in enumerate(rows)]

    def prepare(self, instance: Instance) -> Prepared:
        """Work the policy out, or recall it: the result is kept, in the user's cache folder too."""
        import joblib
        from tqdm import tqdm

        fairness, instance = checked(self.fairness), checked_instance(instance)
        instance.expected_arrivals()  # says so if the rates or the horizon are missing
        history = self._sequences(instance)
        arrays = [instance.rewards, instance.demand, instance.capacity, instance.purchase]
        plain = [(a.shape, a.tobytes()) for a in (*arrays, np.asarray(instance.rates), *history)]
        key = joblib.hash((_code_version(), fairness.beta, fairness.delta, instance.periods, plain))
        path = CACHE and CACHE / f"best-{key}.json"
        if key not in _FOUND and path:
            with suppress(OSError, ValueError, KeyError, TypeError):  # absent or damaged
                _FOUND[key] = from_document(json.loads(path.read_bytes()))
        if key not in _FOUND:
            with tqdm(desc="Preparing BestFair", unit=" runs", delay=2, leave=False) as bar:
                _FOUND[key] = Search(Trials(instance, bar), fairness, history).best()
            if path:
                with suppress(OSError):
                    write_atomically(path, json.dumps(to_document(_FOUND[key])))
        return Prepared(instance, fairness, _FOUND[key])

    def _settled(self, instance: Instance) -> Policy:
        return self.prepare(instance)

    def _prepare(self, instance: Instance) -> RunFactory:
        return self.prepare(instance)._prepare(instance)


@dataclass(frozen=True)
class DynamicProgram(Policy):
    """The unfair optimum on one resource (Lee and Hersh, 1993): `BestFair` with β = 1 and μ = 0."""

    assumes = "rates"

    def _solved(self, instance: Instance) -> tuple[Table, float]:
        checked_instance(instance).expected_arrivals()
        if (leg := exact.leg_of(instance, 1.0)) is None:
            raise InputError(
                "DynamicProgram needs one resource, asked for in whole units, and at most "
                f"{exact.MOST_GOALS[1]:,} periods × types × units. Try BayesSelector()"
            )
        solution = exact.solve(instance, leg, 0.0)
        return Table(leg, solution.goals[None], 0.0), solution.revenue

    def revenue(self, instance: Instance) -> float:
        """The exact mean revenue."""
        return self._solved(instance)[1]

    def _prepare(self, instance: Instance) -> RunFactory:
        return _starter(exact.following(instance, Fairness(0.5, 0.5), self._solved(instance)[0]))
