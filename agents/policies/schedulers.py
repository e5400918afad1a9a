"""A controller under plain weights and the classic rules for sleep, and the schedulers made so."""

import math
from typing import Any, NamedTuple

import numpy as np

from hcran_gym.core import checks
from hcran_gym.simulation.observation import Observation

from ..controllers.catalog import controller_class
from ..controllers.command import Command
from ..controllers.controller import Controller
from ..controllers.deadlines import urgency
from ..controllers.directive import Directive
from ..controllers.memory import recall, restarted
from ..controllers.rest import Rest
from ..controllers.scheduler import Scheduler
from ..controllers.sleep import classic
from ..controllers.weights import drift_plus_penalty, fair_weights, next_average
from .base import Rule, read_v, scenario_of

_LATE_SHARE = 0.01  # of its packets, that M-LWDF allows a user
_LEAST_WAIT = 1e-6  # of a deadline, so that a queue's last traces are sent too


class SchedulerState(NamedTuple):
    """The policy's `state`."""

    slots: np.ndarray  # (B, 1)
    drop: np.ndarray  # (B, 1): a sum of the path gains, by which a new drop is noticed
    average: np.ndarray  # (B, K): each user's average rate
    unserved: np.ndarray  # (B, K): the slots since each was last served
    idle_slots: np.ndarray  # (B, N): since each cell last had data to send
    bursting: np.ndarray  # (B, N): under cell DTX, whether it has begun to send what waits
    cycles: np.ndarray  # (B, N): under cell DTX, how many of its cycles have come due
    off: np.ndarray  # (B, N): 1 if it is switched off
    of_controller: np.ndarray  # its memory


class ControllerPolicy(Rule):
    """A controller under the weights that it declares: fair ones, or those of Algorithm 1.

    Under the second kind, with none of the last three options, an RRH sleeps when it has no beam.

    Args:
        env: the environment, or its `Scenario`.
        controller: a subclass of `Controller`, or a controller's name.
        V: that of `LyapunovPolicy`. Fair weights have none.
        sleep: by default, a cell that sends nothing takes any sleep that costs no time, which
            "micro" insists on. Timers such as (4, 200) also send it to the deeper levels after so
            many idle slots; None skips a level. False keeps every cell awake.
        dtx: a cycle, in slots or as a time. Data then waits until its cell's next cycle begins.
        switch_off: a share such as 0.3. Cells are switched off for as long as those that take over
            their users are expected to need no more than that share of their resources.
    """

    def __init__(
        self,
        env: Any,
        controller: Any,
        V: float | None = None,
        sleep: Any = None,
        dtx: int | str | None = None,
        switch_off: float | None = None,
    ) -> None:
        scenario = scenario_of(env)
        if not isinstance(controller, Controller):
            controller = controller_class(controller)(scenario)
        has_rule = controller.fair or any(each is not None for each in (sleep, dtx, switch_off))
        self._parts = *(self._parts or ["pf" if has_rule else "lyapunov"]), controller.part
        super().__init__(env)
        if not controller.fair:
            self.V = read_v(scenario, V)
        elif V is not None:
            raise ValueError(f"{type(controller).__name__} takes fair weights, which have no V")
        self._controller, self._has_rule = controller, has_rule
        self._cycle = None if dtx is None else classic.read_slots("dtx", dtx, scenario, least=2)
        self._most_load = switch_off
        if switch_off is not None:
            self._most_load = checks.Number(0, 1, positive=True)("switch_off", switch_off)
            if scenario.power.levels.sync_period and not scenario.power.explicit_sleep:
                raise ValueError("switch_off needs explicit_sleep=True to stop the sync signal")
        if sleep is None and self._cycle:
            self._timers = classic.timers_for_cycle(scenario, self._cycle)
        else:
            self._timers = classic.read_timers(scenario, sleep)
        # A macro cell's one level takes no time, whatever the heads' levels do.
        rests = scenario.radio.is_macro & (scenario.power.sleeps and sleep is not False)
        self._first_levels = np.maximum(classic.level_after(self._timers, np.zeros(1)), rests)
        self._sleeps_idle = np.isfinite(self._timers[1:]).any() or rests.any()
        self._counts_idle_slots = self._timers[np.isfinite(self._timers)].any()
        self._memory: SchedulerState | None = None
        self._fresh = self._no_memory(1)

    def _fair_weights(self, seen: Observation, memory: SchedulerState) -> np.ndarray:
        return self._controller.fair_weights(memory.average)

    def _by_queues(self, seen: Observation) -> Directive:
        return drift_plus_penalty(self.scenario.objective, self.V, seen.backlog, seen.virtual_queue)

    def _decide(self, seen: Observation, state: Any, episode_start: Any) -> tuple[Command, Any]:
        controller = self._controller
        if not self._has_rule:
            directive = self._by_queues(seen)._replace(caps=seen.backlog)
            return self._delegate(controller, seen, directive, state, episode_start)
        memory = self._recall(seen, state, episode_start)
        if controller.fair:
            asked = Directive(self._fair_weights(seen, memory), seen.virtual_queue)
        else:
            asked = self._by_queues(seen)
        says_sleep = self.scenario.power.sleeps or self._most_load
        sleep = memory.off if says_sleep else None
        kept, idle_slots = memory.of_controller.copy(), memory.idle_slots
        idle = self._idle_levels(idle_slots) if self._sleeps_idle else None
        directive = Directive(asked.weights, asked.prices, seen.backlog, sleep, idle, kept)
        if self._cycle:
            directive, memory = self._hold_back(seen, directive, memory, self._cycle)
        if self._counts_idle_slots:
            idle_slots = (idle_slots + 1) * (controller.waiting(seen, directive) == 0)
        answers = controller.solve(seen, directive)
        self._memory = memory._replace(
            slots=memory.slots + 1,
            average=next_average(memory.average, answers),
            unserved=(memory.unserved + 1) * (answers.rates == 0),
            idle_slots=idle_slots,
            of_controller=kept,
        )
        return controller.command(answers, seen, directive), self._memory

    def _idle_levels(self, idle_slots: np.ndarray) -> np.ndarray:
        if not self._counts_idle_slots:  # They stay at 0.
            return self._first_levels + idle_slots
        return np.maximum(classic.level_after(self._timers, idle_slots), self._first_levels)

    def _hold_back(
        self, seen: Observation, directive: Directive, memory: SchedulerState, cycle: int
    ) -> tuple[Directive, SchedulerState]:
        """A cell wakes in time for its cycle, and sends until its queues are empty.

        The cells' cycles are staggered, so that their bursts seldom meet.
        """
        controller, rrhs = self._controller, self.scenario.num_rrhs
        starts = np.arange(rrhs) * cycle // rrhs
        rest = Rest.of(self.scenario.power, seen)
        ready_at = memory.slots + np.minimum(rest.wake_time, rest.dormant)
        # That slot jumps when a cell changes its level, and may pass over a cycle's start.
        cycles = np.maximum((ready_at - starts) // cycle + 1, memory.cycles)
        is_due = cycles > memory.cycles
        bursting = (memory.bursting | is_due) & (controller.waiting(seen, directive) > 0)
        is_served = np.take_along_axis(bursting, controller.homes(seen, directive), axis=1)
        memory = memory._replace(bursting=bursting, cycles=cycles)
        return directive._replace(caps=seen.backlog * is_served), memory

    def _recall(self, seen: Observation, state: Any, episode_start: Any) -> SchedulerState:
        batch = len(seen.backlog)
        if len(self._fresh.slots) != batch:
            self._fresh = self._no_memory(batch)
        fresh = self._fresh
        if seen.path_gains.size:
            fresh = fresh._replace(drop=seen.path_gains.sum((1, 2))[:, None])
        memory = recall(fresh, self._memory, state, episode_start)
        if np.count_nonzero(is_new := memory.drop != fresh.drop):
            memory = restarted(fresh, memory, is_new)
        if self._most_load and (memory.slots == 0).any():
            gains, off = self._controller.mean_gains(seen), memory.off.copy()
            for b in np.flatnonzero(memory.slots == 0):
                off[b] = classic.switched_off(self.scenario, gains[b], self._most_load)
            memory = memory._replace(off=off)
        return memory

    def _no_memory(self, batch: int) -> SchedulerState:
        of_users = np.zeros((batch, self.scenario.num_rues))
        of_rrhs = np.zeros((batch, self.scenario.num_rrhs), int)
        return SchedulerState(
            slots=of_rrhs[:, :1],
            drop=of_users[:, :1],
            average=of_users,
            unserved=of_users,
            idle_slots=of_rrhs,
            bursting=of_rrhs > 0,
            cycles=of_rrhs,
            off=of_rrhs,
            of_controller=self._controller.fresh_memory(batch),
        )


class ProportionalFair(ControllerPolicy):
    """Each cell serves the users that hear it best. A user's weight is one over its average rate.

    With `multi_user`, several users may share a subband, by zero-forcing.
    """

    _takes_turns = False

    def __init__(
        self,
        env: Any,
        sleep: Any = None,
        multi_user: bool = False,
        dtx: int | str | None = None,
        switch_off: float | None = None,
    ) -> None:
        multi_user = checks.flag("multi_user", multi_user)
        scheduler = Scheduler(scenario_of(env), multi_user, self._takes_turns)
        super().__init__(env, scheduler, sleep=sleep, dtx=dtx, switch_off=switch_off)


class RoundRobin(ProportionalFair):
    """The user that has waited longest takes the subbands that it needs, whatever its channel."""

    _parts, _takes_turns = ("round-robin",), True

    def _fair_weights(self, seen: Observation, memory: SchedulerState) -> np.ndarray:
        return memory.unserved + 1


class MaxRate(ProportionalFair):
    _parts = ("max-rate",)

    def _fair_weights(self, seen: Observation, memory: SchedulerState) -> np.ndarray:
        return np.ones_like(seen.backlog)


class LargestWeightedDelayFirst(ProportionalFair):
    """M-LWDF: a user with a deadline D has the fair weight times -ln(0.01) W / D.

    W is the wait of its oldest bit. The other users keep the fair weight. The rule is that of
    Andrews et al., "Providing quality of service over a shared wireless link", 2001.
    """

    _parts = ("mlwdf",)

    def _fair_weights(self, seen: Observation, memory: SchedulerState) -> np.ndarray:
        deadlines, fair = self.scenario.queues.deadlines, fair_weights(memory.average)
        if not seen.expiring.size:
            return fair
        waited = np.maximum(urgency(seen, deadlines, self.scenario.mean_arrivals), _LEAST_WAIT)
        return fair * np.where(deadlines > 0, -math.log(_LATE_SHARE) * waited, 1)
