"""The best (α, δ)-fair policy of a small single-resource instance, found exactly.

A state is the period, the stock, each type's last decision, and whether a rejection has been
forced. The LP's variables are the expected visits to each state, and the part of them in which a
customer of each type would be accepted. Fairness is linear in these. Any fair policy, however much
it remembers, gives a feasible point, so the optimum bounds them all.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..errors import InputError
from ..model.instance import Instance

_NEW, _OPEN, _CLOSED = range(3)
MOST_STATES = 200_000


class _State(NamedTuple):
    period: int
    stock: int
    gates: tuple[int, ...]
    forced: bool


class FairOptimum:
    """Builds the LP once. With `horizon=None` the stream of customers never ends."""

    def __init__(self, instance: Instance) -> None:
        amounts = np.append(instance.demand, instance.capacity)
        if instance.n_resources > 1 or (amounts % 1).any() or not instance.demand.all():
            raise InputError("the exact optimum needs one resource, asked for in whole units")
        if instance.rates is None or instance.rates.ndim > 1 or (instance.purchase < 1).any():
            raise InputError("the exact optimum needs constant rates, and customers who always buy")
        self._instance, self._rates = instance, instance.rates
        self._states = [_State(0, int(instance.capacity[0]), (_NEW,) * instance.n_types, False)]
        self._numbers = {self._states[0]: 0}
        # Entries (to, from, chance): where visits flow if all are rejected, and acceptances divert.
        self._flows: list[tuple[int, int, float]] = []
        self._diversions: list[tuple[int, int, float]] = []
        self._choices: list[tuple[int, int, int]] = []  # state, type, gate
        self._risks: list[tuple[int, float]] = []
        for number, state in enumerate(self._states):  # the list grows as states are reached
            if state.period != instance.horizon:
                self._expand(number, state)

    def _reach(self, state: _State) -> int:
        if state not in self._numbers:
            if len(self._states) == MOST_STATES:
                raise InputError(f"the exact LP would have more than {MOST_STATES:,} states")
            self._numbers[state] = len(self._states)
            self._states.append(state)
        return self._numbers[state]

    def _expand(self, number: int, state: _State) -> None:
        later = state._replace(period=state.period + (self._instance.horizon is not None))
        if (idle := 1 - self._rates.sum()) > 1e-12:
            self._flows.append((self._reach(later), number, idle))
        for i, rate in enumerate(self._rates.tolist()):
            left = state.stock - int(self._instance.demand[i, 0])
            closed, opened = (
                (*state.gates[:i], g, *state.gates[i + 1 :]) for g in (_CLOSED, _OPEN)
            )
            forced = left < 0 and state.gates[i] == _OPEN and not state.forced
            refused = self._reach(later._replace(gates=closed, forced=state.forced or forced))
            self._flows.append((refused, number, rate))
            if forced:
                self._risks.append((number, rate))
            if left >= 0:
                served, choice = (
                    self._reach(later._replace(stock=left, gates=opened)),
                    len(self._choices),
                )
                self._diversions += [(served, choice, rate), (refused, choice, -rate)]
                self._choices.append((number, i, state.gates[i]))

    def revenue(self, beta: float, delta: float) -> float:
        """The most to be earned with flips no likelier than β, and forcing no likelier than δ."""
        size = len(self._states)
        if not self._choices:
            return 0.0

        def matrix(entries: list[tuple[int, int, float]], width: int) -> sparse.csr_array:
            rows, columns, values = zip(*entries, strict=True)
            return sparse.csr_array((values, (rows, columns)), shape=(size, width))

        state, kind, gate = np.array(self._choices).T
        visits, accepts = cp.Variable(size, nonneg=True), cp.Variable(len(state), nonneg=True)
        inflow = matrix(self._flows, size) @ visits + matrix(self._diversions, len(state)) @ accepts
        unspent = inflow + (np.arange(size) == 0) - visits
        # In an endless stream, a policy with every gate closed may stay that way for ever.
        endless = self._instance.horizon is None
        may_stop = np.array([endless and _OPEN not in s.gates for s in self._states])
        risk = np.zeros(size)
        for number, rate in self._risks:
            risk[number] += rate
        limits = [
            unspent == cp.multiply(may_stop, cp.Variable(size, nonneg=True)),
            accepts >= cp.multiply(np.where(gate == _OPEN, 1 - beta, 0), visits[state]),
            accepts <= cp.multiply(np.where(gate == _CLOSED, beta, 1), visits[state]),
            risk @ visits <= delta,
        ]
        gain = (self._rates * self._instance.rewards)[kind] @ accepts
        problem = cp.Problem(cp.Maximize(gain), limits)
        problem.solve(solver=cp.HIGHS, primal_feasibility_tolerance=1e-10)
        if problem.status != cp.OPTIMAL:
            raise RuntimeError(f"the exact LP ended with status {problem.status}")
        return max(0.0, float(problem.value))
