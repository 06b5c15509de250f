"""A check must be able to fail, and must say so when it cannot tell."""

import numpy as np
import pytest

import graceperiod as gp
from graceperiod import book
from graceperiod.book import INCONCLUSIVE
from graceperiod.book.experiments.rates import RATES

SIZES = [10**4, 10**5, 10**6]


def growing(power, sizes=SIZES, runs=100, margin=0, seed=0, **options):
    rng = np.random.default_rng(seed)
    samples = [margin + size**power * rng.exponential(size=runs) for size in sizes]
    return book.Growth("policy", sizes, samples, **options)


def outcome(power, **options):
    control = growing(1 / 2, **options | {"seed": 1_000 + options.get("seed", 0)})
    rates = {"claimed": "cube root", "control_rate": "square root"}
    return book.RateTest(subject=growing(power, **options), control=control, **rates).outcome


def test_a_true_rate_passes_and_a_worse_one_fails():
    assert outcome(1 / 3) is True and outcome(1 / 2) is False


def test_a_claim_of_fast_growth_needs_a_slow_control():
    rates = {"claimed": "linear", "control_rate": "square root"}
    tests = [
        book.RateTest(subject=growing(power), control=growing(control), **rates)
        for power, control in ((1, 0.5), (0.5, 0.5), (1, 1))
    ]
    assert [test.outcome for test in tests] == [True, False, INCONCLUSIVE]


def test_no_verdict_is_the_wrong_one_even_with_few_runs():
    """Each interval errs on one side with chance 2.5%, and the line is far from both rates."""
    wrong = [outcome(1 / 2, runs=10, seed=seed) is True for seed in range(100)]
    wrong += [outcome(1 / 3, runs=10, seed=seed) is False for seed in range(100)]
    assert sum(wrong) <= 2


@pytest.mark.parametrize("power", [1 / 3, 1 / 2])
@pytest.mark.parametrize(
    "options",
    [
        {"margin": 10_000},  # which hides the rate, so that the control passes too
        {"sizes": [10**5, 10**6]},
        {"sizes": [10**6]},
        {"runs": 5},
        {"least_size": 10**5},
    ],
)
def test_a_run_that_cannot_tell_is_inconclusive(power, options):
    assert outcome(power, **options) is INCONCLUSIVE


def test_outcomes_combine_so_that_doubt_is_never_lost():
    assert book.all_of(True, np.True_) is True
    assert book.all_of(True, INCONCLUSIVE) is INCONCLUSIVE
    assert book.all_of(INCONCLUSIVE, np.False_) is False
    assert book.controlled(True, control=False) is True
    assert book.controlled(True, control=True) is INCONCLUSIVE
    assert book.controlled(True, control=INCONCLUSIVE) is INCONCLUSIVE
    assert book.controlled(False, control=True) is False
    bounds = [book.below(book.Estimate(2, 1, 3), bound) for bound in (0, 2, 4)]
    assert bounds == [False, INCONCLUSIVE, True]


def test_a_worse_rate_does_not_slip_under_the_line_on_a_margin_that_lowers_its_control_too():
    sizes = np.array(SIZES)
    subject = book.Growth("subject", SIZES, list(25 + 0.3 * sizes**0.5))
    control = book.Growth("control", SIZES, list(25 + 0.6 * sizes**0.5))
    test = book.RateTest(
        subject=subject, claimed="cube root", control=control, control_rate="square root"
    )
    assert subject.exponent.high < test.line < control.exponent.low
    assert test.outcome is INCONCLUSIVE


@pytest.mark.parametrize(
    "wrong, claimed, distant, near",
    [
        (lambda T: T**0.5 * np.log(T), "square root", "linear", "power 2/3"),
        (lambda T: T ** (5 / 6), "power 2/3, times log", "linear", "power 5/6"),
        (lambda T: T**0.25, "log", "square root", "cube root"),
    ],
)
def test_a_wrong_rate_passes_beside_a_distant_control_and_fails_beside_a_near_one(
    wrong, claimed, distant, near
):
    def beside(rate):
        subject = book.Growth("subject", SIZES, [wrong(size) for size in SIZES])
        control = book.Growth("control", SIZES, [size ** RATES[rate][1] for size in SIZES])
        return book.RateTest(subject=subject, claimed=claimed, control=control, control_rate=rate)

    assert beside(distant).outcome is True and beside(near).outcome is False


@pytest.mark.parametrize(
    "options, reason",
    [
        ({"sizes": [10**5, 10**6]}, "span a factor of 10, and it takes 30"),
        ({"runs": 5}, "5 runs at size 10,000, and it takes 10"),
        ({"least_size": 10**5}, "Only 2 of the sizes are large"),
        ({"margin": -1_000}, "costs nothing at size 10,000"),
    ],
)
def test_a_test_that_cannot_run_says_which_condition_failed(options, reason):
    subject = growing(1 / 2, **options)
    test = book.RateTest(subject=subject, claimed="log", control=growing(1), control_rate="linear")
    assert reason in str(test)


def test_an_unknown_rate_is_answered_with_the_known_ones():
    with pytest.raises(gp.InputError, match="'square root'.*not 'sqrt'"):
        book.RateTest(subject=growing(1), claimed="sqrt", control=growing(1), control_rate="linear")


def test_the_rule_for_beta_can_be_chosen_and_is_named_where_it_spoils_the_test():
    def growth(**rule):
        options = {"alpha": 0.05, "horizons": [100, 3_000], "replications": 10, "seed": 0}
        policies = lambda fairness: {"fair": gp.GPFCFS(fairness)}  # noqa: E731
        return book.regret_growth(gp.single_leg, policies, **options, **rule)["fair"]

    printed, tight = growth(), growth(rule="tight")
    assert 'Try rule="tight"' in printed.obstacle and "β = 0.05 " in tight.obstacle
    assert tight.means[-1].high < printed.means[-1].low
