"""Small networks: tune the planner by simulation, then certify its risk on fresh runs."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from graceperiod.engine.planner import Planner
from graceperiod.engine.stock import network
from graceperiod.estimates import proportion
from graceperiod.model.fairness import Fairness
from graceperiod.model.instance import Array, Instance
from graceperiod.model.lp import solve_dlp
from graceperiod.policies.base import Trust
from graceperiod.policies.guarded_gate import (
    RELEASED_CONSTANTS,
    Constants,
    GuardedGate,
    usual_constants,
)

from .design import Assurance, Design
from .forecast import Surge, future, surged
from .steered import HEAD_START
from .trials import Trials

ERROR_RATES = (0.008, 0.0015, 0.0005)  # of the attempts at a certificate, so 1% in all
TUNING, PILOT, CERTIFICATE = 0.22, 0.25, 0.53  # shares of the runs that can be afforded
_FORCED_PER_RISKED = 0.4  # a first guess: the planner overestimates its risk
_STEPS = {"safety": 1.2, "worth": 1.7, "width": 1.35}
_ROUNDS = 3


@dataclass(frozen=True)
class Pricing(Design):
    """The planner's settings. The defaults were tuned on synthetic `hub_and_spoke` networks."""

    mu: float
    safety: float
    worth: float = 2.3
    """A full resource's price, in mean rewards per unit."""
    width: float = 0.38
    """The planner's `scale`, in standard deviations of the demand to come."""
    surge: Surge | None = None
    trust: Trust | None = None
    """If given, the ledger stands behind the planner, and relies on this."""
    passes: int = 3
    foresight: float = 1.25
    least_variance: float = 2.4
    """These three are explained in `Planner`."""
    least_scale: float = 0.7
    """What is added to the planner's `scale`, in largest requests."""
    head_start: float = HEAD_START
    guard: Constants = field(default_factory=usual_constants)
    method = "priced planning"
    released = {
        "passes": 3,
        "foresight": 1.25,
        "least_variance": 2.4,
        "least_scale": 0.7,
        "head_start": 0.55,
        "guard": RELEASED_CONSTANTS,
    }

    @property
    def assurance(self) -> Assurance:
        return "proved" if self.trust else "certified"

    @property
    def holds_for_any_customers(self) -> bool:
        return self.trust == "horizon"

    def seller(self, instance: Instance, fairness: Fairness) -> GuardedGate:
        net = network(instance.demand, instance.capacity)
        after = np.arange(instance.periods) + 1
        ahead = future(instance, after, fairness.beta)
        feared = future(surged(instance, self.surge), after, fairness.beta)
        unit = np.where(net.heaviest > 0, net.heaviest, 1)
        use = instance.demand / unit
        load = use * instance.expected_arrivals()[:, None]
        per_unit = instance.rewards / np.maximum(use.sum(axis=1), 1e-9)
        worth = self.worth * (per_unit @ load) / np.maximum(load.sum(axis=0), 1e-9) / unit
        scale = (self.width * np.sqrt(ahead["buyers"] @ use**2) + self.least_scale) * unit
        planner = Planner(
            future=ahead,
            feared=feared,
            rewards=instance.rewards.copy(),
            worth=worth,
            scale=scale,
            safety=float(self.safety),
            mu=float(self.mu),
            passes=int(self.passes),
            foresight=float(self.foresight),
            least_variance=float(self.least_variance),
        )
        gated = GuardedGate(
            instance,
            net,
            fairness,
            self.trust or "nothing",
            live=True,
            head_start=self.head_start,
            constants=self.guard,
        )
        return gated.choosing_by(planner=planner, guarded=self.trust is not None)

    def safer(self, factor: float) -> "Pricing":
        """A design whose risk is lower by about `factor`."""
        return replace(self, mu=self.mu * factor**0.6, safety=self.safety * factor**0.15)


def affordable_runs(instance: Instance, fairness: Fairness) -> int:
    """How many runs to prepare with. It follows from the size, so every machine gets one answer."""
    choices = instance.n_types + fairness.beta * instance.expected_arrivals().sum()
    effort = choices * (70 + instance.n_types + np.count_nonzero(instance.demand)) / 8_000
    effort = max(effort, instance.periods / 2_500)
    if effort > 40 or instance.periods * max(instance.demand.shape) > 2_000_000:
        return 0  # an effort of 1 is a network of four spokes, and a quarter of a millisecond
    most = min(75_000 / math.sqrt(max(effort, 0.5)), 350_000 / effort)
    return int(min(most, max(750 / fairness.delta, 15_000)))


def _towards(target: float, risk: float) -> float:
    return float(np.clip(risk / target, 0.3, 8))


def tuned(trials: Trials, fairness: Fairness, runs: int, trust: Trust | None) -> Pricing:
    """A compass search for the most revenue − μ·risk, or with the ledger for the most revenue."""
    instance, delta = trials.instance, fairness.delta
    count = max(runs // (_ROUNDS * (1 + 2 * len(_STEPS))), 2)
    safety = 0.63 * math.sqrt(-math.log(delta) * (1 - fairness.beta) ** 2)
    best = Pricing(0.007 / delta * solve_dlp(instance).value, safety, trust=trust)

    def tried(design: Pricing, seed: int) -> tuple[float, float, Pricing]:
        result = trials.run(design.seller(instance, fairness), count, seed)
        risked = result["risked"].mean()
        return result["revenue"].mean() - design.mu * risked * (trust is None), risked, design

    for _ in range(_ROUNDS):
        seed = trials.new_seed()
        leader = tried(best, seed)
        for knob, step in _STEPS.items():
            moved = (replace(best, **{knob: getattr(best, knob) * x}) for x in (step, 1 / step))
            leader = max([leader, *(tried(design, seed) for design in moved)], key=lambda t: t[0])
            best = leader[2]
        if trust is None:
            best = best.safer(_towards(0.8 * delta, _FORCED_PER_RISKED * leader[1]))
    return best


def certified(
    trials: Trials, fairness: Fairness, design: Pricing, runs: int, relax: bool = True
) -> tuple[Pricing, Array] | None:
    """A design whose risk is at most δ by an exact binomial bound, and the runs that show it.

    Each attempt fixes its design before it draws its runs. Earlier runs only help to aim it.
    """

    def run(count: float) -> Array:
        seller = design.seller(trials.instance, fairness)
        return trials.run(seller, max(int(count), 2), trials.new_seed())

    count, result = int(CERTIFICATE * runs), run(0.75 * PILOT * runs)
    for error_rate in ERROR_RATES:
        allowed = special.bdtrik(error_rate, count, fairness.delta)
        target = max(allowed - math.sqrt(allowed * (1 + count / len(result))), allowed / 3, 0.2)
        ratio = (result["forced"].sum() + 2) / (result["risked"].sum() + 2 / _FORCED_PER_RISKED)
        for sample in (result, None):
            risked = (run(0.25 * PILOT * runs) if sample is None else sample)["risked"].mean()
            factor = _towards(target / count, ratio * risked)
            design = design.safer(factor if relax else max(factor, 1))
        result = run(count)
        if proportion(int(result["forced"].sum()), count, 2 * error_rate).high <= fairness.delta:
            return design, result
    return None
