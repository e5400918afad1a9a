"""The verdict on a run: does the policy carry its load, within its power budget?

No finite run proves stability. So "feasible" and "unstable" each need evidence of their own, and
a run that has neither is "undecided".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hcran_gym import Scenario

from .evidence import Evidence, error
from .stability import StabilityTests, beyond_fronthaul, queued_load

VERDICTS = FEASIBLE, UNDECIDED, OVER_BUDGET, UNSTABLE = (
    "feasible",
    "undecided",
    "over budget",
    "unstable",
)
FAILED = "failed"  # in place of a verdict, where a policy raised an error
BUDGET_SLACK = 1.02  # A virtual queue meets the budget only in the long run.
_SPARE = 0.5  # of its budget, under which an RRH plainly has power to spare
_LONG_ENOUGH = 500  # slots. In a shorter run, any queue may still be filling.
_BUDGET_DOUBT = 1.06  # The whole interval of a feasible run's use lies below this.
RAW_BEAMS = (
    "A plain neural network does not learn raw beams. These do learn: HCRANControl-v0 (hcran "
    "train), HCRANStructured-v0 (--action structured) and BeamformingPolicy (--algorithm td3-raw)."
)


class Judgement(NamedTuple):
    verdict: str
    reason: str
    advice: str = ""


def judge(
    scenario: Scenario,
    seen: Evidence,
    power: np.ndarray,
    satisfied: ArrayLike,
    plain_beams: bool = False,
) -> Judgement:
    """`power`, (E, N), and `satisfied`, (E,), are over the slots that were measured.

    With `plain_beams`, the policy puts out raw beams, and is not known to use the physics.
    """
    judgement = _judge(scenario, seen, power, plain_beams)
    if missed := unsatisfied(satisfied):
        joint = "but" if judgement.verdict == FEASIBLE else "and"
        return judgement._replace(reason=f"{judgement.reason}; {joint} {missed}")
    return judgement


def unsatisfied(satisfied: ArrayLike) -> str:
    """In words, from each episode's share of satisfied users. It is empty if all are."""
    share = 1 - float(np.asarray(satisfied).mean())
    if not share > 1e-9:
        return ""
    return (
        f"{100 * share:.3g}% of the users are unsatisfied, as they lose 1% of their frames or more"
    )


def _judge(scenario: Scenario, seen: Evidence, power: np.ndarray, plain_beams: bool) -> Judgement:
    if scenario.queues.full.all():
        return _budget(scenario, seen, power)
    queues, longer = StabilityTests(scenario, seen), f"--set horizon={max(4 * seen.horizon, 1000)}"
    if reason := beyond_fronthaul(scenario):
        return Judgement(UNSTABLE, reason, "No policy can carry that: lower the load.")
    of_beams = f" {RAW_BEAMS}" if plain_beams else ""
    if reason := queues.losing():
        room = "a later deadline" if scenario.queues.longest_deadline else "a larger buffer"
        return Judgement(UNSTABLE, reason, f"Try a smaller V, {room} or a lighter load.{of_beams}")
    doubt, hint = queues.unproven(), of_beams
    if not plain_beams and seen.horizon >= _LONG_ENOUGH:
        hint = _thrift(scenario, power)
    if doubt and (reason := queues.given_up()):
        return Judgement(UNSTABLE, reason, f"Check that the policy can serve every user.{hint}")
    if doubt and (reason := queues.overloaded()):
        advice = f"Lower the load or, if it is only slow to settle, try {longer}.{hint}"
        return Judgement(UNSTABLE, reason, advice)
    budget = _budget(scenario, seen, power)
    if doubt and budget.verdict != OVER_BUDGET:
        more = " --episodes 10" * (len(power) < 8)
        return Judgement(UNDECIDED, doubt, f"Run it again with {longer}{more}.{hint}")
    return budget


def _thrift(scenario: Scenario, power: np.ndarray) -> str:
    """A hint, if queues grow although there is power to spare."""
    use = (power.mean(0) / scenario.array("average_power")).max()
    if use >= _SPARE or scenario.delay_target or scenario.deployment:
        return ""
    return (
        f" No RRH uses over {max(use, 0.01):.0%} of its power budget, so mu may price power too "
        "high for this network. With --set 'delay_target=20 ms', adaptive and graph keep that "
        "delay at any mu."
    )


def _budget(scenario: Scenario, seen: Evidence, power: np.ndarray) -> Judgement:
    budget = scenario.array("average_power")
    course, use = seen.quarters(seen.power) / budget, (power / budget).mean(0)
    # So few episodes give no useful interval, so their later quarters stand in.
    margin = error(power / budget if len(power) > 3 else np.concatenate(course[1:]))
    n = int((use - margin).argmax())
    if use[n] - margin[n] > BUDGET_SLACK:
        reason = f"RRH {n} uses {use[n]:.0%} of its average power budget"
        return Judgement(OVER_BUDGET, reason, _settling(course[..., n], seen.horizon))
    # A run that met less than the mean load has spent less than the policy would.
    met = seen.mean(seen.arrivals, 0)[:, -1].mean()
    lull = max(queued_load(scenario).sum() / met - 0.03, 1) if met else 1
    most = np.minimum((use + margin) * lull, scenario.array("max_power") / budget)
    if use.max() > BUDGET_SLACK or most.max() > _BUDGET_DOUBT:
        n = int(most.argmax())
        reason = f"RRH {n} uses {use[n]:.0%} of its average power budget, and may use {most[n]:.0%}"
        more = max(4 * len(power), 10)
        return Judgement(UNDECIDED, reason, f"Run it again with --episodes {more}.")
    queues = (
        "the buffers are always full" if scenario.queues.full.all() else "the queues are stable"
    )
    return Judgement(FEASIBLE, f"{queues}, and every RRH keeps its power budget")


def _settling(use: np.ndarray, horizon: int) -> str:
    """What to do about an RRH over its budget, from its use by quarter and episode, (4, E)."""
    early, late = use[1].mean() - 1, max(use[3].mean() - 1, 1e-9)
    if late > BUDGET_SLACK - 1 and early - late <= max(
        0.02 * late, *error((use[1] - use[3])[:, None])
    ):
        return "Its power is not seen to fall: try a larger V, or a far longer horizon."
    # Half a horizon took the excess from `early` to `late`, and it goes on at about that pace.
    halves = math.log(max(late / (BUDGET_SLACK - 1), 1)) / math.log(max(early / late, 1.02))
    return f"Its power is still falling: try {settled_after(horizon * (1 + halves))}."


def settled_after(slots: float) -> str:
    """The flags of a run whose warm-up is about so long."""
    warmup = int(float(f"{slots:.1g}"))
    return f"--set horizon={2 * warmup} --warmup {warmup}"
