"""Pricing the average power budget (C1), for weights that are far from Algorithm 1's."""

import numpy as np

from hcran_gym.simulation.observation import Observation

_REPAYMENT_SLOTS = 20  # in which an excess over the budget is to be repaid
_USUAL_DEBT = 0.5  # of what the budget allows in those slots. The standing price holds H there.
_LEARNING_SLOTS = 4 * _REPAYMENT_SLOTS


def price_budget(
    standing: np.ndarray, seen: Observation, weights: np.ndarray, budget: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """What the power budget adds to this slot's X, and its next standing price."""
    # H moves by watts a slot, far too slowly beside the weights, so it is put on their scale.
    debt = seen.virtual_queue / (budget * _REPAYMENT_SLOTS)
    standing = np.maximum(standing + (debt - _USUAL_DEBT) / _LEARNING_SLOTS, 0)
    scale = weights.sum(axis=1, keepdims=True) / (len(budget) * budget)
    return scale * (debt + standing), standing
