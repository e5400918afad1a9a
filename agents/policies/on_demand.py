"""Switching RRHs on and off by thresholds on the traffic of their own users."""

from typing import Any

import numpy as np

from hcran_gym.core import checks

from .. import support
from ..control_env.features import RrhFeatures, squashed
from .base import scenario_of
from .learned.shared import nodes_of
from .loop import LoopPolicy, config_for


class OnDemandPolicy(LoopPolicy):
    """An RRH is on while its users' recent arrivals, or their backlog, are above a threshold.

    It is a rule in the spaces of `HCRANControl-v0`, and reads the features `demand` and `waiting`.

    Args:
        env: a control environment, or any environment or `Scenario` for the one of its network.
        demand: the threshold on the arrivals, as a multiple of the mean RRH's load.
        backlog: that on the backlog, in slots of the same load.
    """

    _parts = ("on-demand",)

    def __init__(self, env: Any, demand: float = 1.0, backlog: float = 1.0) -> None:
        support.require("on-demand", scenario_of(env))
        self._demand = checks.Number()("demand", demand)
        self._waiting = squashed(checks.Number()("backlog", backlog))
        super().__init__(
            env, config_for(env, {"decisions": "sleep", "actions": "box"}), self._switch
        )

    def _switch(self, shown: np.ndarray, *_: Any) -> tuple[np.ndarray, None]:
        nodes = nodes_of(shown, self.scenario.num_rues, self.scenario.num_rrhs)
        rrhs = RrhFeatures(*np.moveaxis(nodes.rrhs, 2, 0)[: len(RrhFeatures._fields)])
        is_needed = (rrhs.demand > self._demand) | (rrhs.waiting > self._waiting)
        return np.where(is_needed, -1.0, 1.0).astype(np.float32), None
