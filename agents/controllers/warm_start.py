"""What the cluster planner keeps from slot to slot, in a controller's memory."""

import numpy as np

from hcran_gym import Scenario

from ..solvers.cells.state import LastAnswer

_RENEWAL = 4  # slots, for which a subband may keep its directions
_SAME_PHASE = 1e-4  # rad
_TINY = 1e-30
_DEAREST = 1e3  # times the highest weight. Only weights that have collapsed leave a higher price.


def record_type(scenario: Scenario, cluster_size: int) -> np.dtype:
    """Of one episode's memory, which is a row of floats."""
    beams = scenario.num_rues, scenario.subbands
    return np.dtype(
        [
            ("directions", complex, (*beams, cluster_size * scenario.rrh_antennas)),
            ("signals", float, beams),
            ("interference_price", float, beams),
            ("multipliers", float, (scenario.num_rrhs,)),
            ("protection", float, (scenario.num_rues,)),
            ("clusters", float, (scenario.num_rues, cluster_size)),
            ("phases", float, (scenario.num_rues,)),
            ("slots", float, (1,)),
        ]
    )


class WarmStart:
    """A view of a batch's memory. The solver counts prices in the `unit`, (B, 1)."""

    def __init__(self, memory: np.ndarray, record: np.dtype, unit: np.ndarray) -> None:
        self._kept, self._unit = memory.view(record)[:, 0], unit
        prices = np.minimum(self._kept["interference_price"] / unit[..., None], _DEAREST)
        self.last = LastAnswer(
            directions=np.ascontiguousarray(self._kept["directions"]),
            signals=np.ascontiguousarray(self._kept["signals"]),
            interference_price=np.ascontiguousarray(prices),
            multipliers=np.ascontiguousarray(self._kept["multipliers"] / unit),
            protection=np.ascontiguousarray(self._kept["protection"] / unit),
        )

    def still_fit(self, channels: np.ndarray, members: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """Bool (B, F): the subbands whose directions may stay. Call it once in each slot.

        They may while the clusters and the estimates stand still, until their turn comes. Between
        two pilots a user's estimate only shrinks, so two of its entries keep their relative phase.
        """
        kept = self._kept
        phases = np.angle(channels[:, 0, :, 0, 0] / (channels[:, -1, :, -1, -1] + _TINY))
        clusters = np.where(np.arange(members.shape[2]) < sizes[..., None], members + 1, 0)
        same_clusters = (clusters == kept["clusters"]).all(axis=(1, 2))
        same_estimates = (abs(phases - kept["phases"]) < _SAME_PHASE).all(axis=1)
        is_due = (np.arange(channels.shape[1]) + kept["slots"]) % _RENEWAL == 0
        kept["clusters"], kept["phases"], kept["slots"] = clusters, phases, kept["slots"] + 1
        return (same_clusters & same_estimates)[:, None] & ~is_due

    def save(self) -> None:
        """Keep the answer that the solver has written into `last`."""
        kept, last = self._kept, self.last
        kept["directions"], kept["signals"] = last.directions, last.signals
        kept["interference_price"] = last.interference_price * self._unit[..., None]
        kept["multipliers"] = last.multipliers * self._unit
        kept["protection"] = last.protection * self._unit
