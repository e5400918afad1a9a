"""The NR link beside that of Sionna SYS, on the same SINRs. It needs the extra `bench`.

usage: python benchmarks/link_against_sionna.py      # fails if a rate differs by over 8%

Both have MCS table 2, a known SINR and steps of 1 dB. Sionna has 51 blocks of 132 elements.
"""

import sys

import gymnasium as gym
import numpy as np
import torch
from sionna.phy import config
from sionna.sys import EESM, OuterLoopLinkAdaptation, PHYAbstraction

from hcran_gym import Scenario, encode_action

RUNS, SLOTS, SETTLED, ELEMENTS = 16, 600, 100, 51 * 132
CASES = {  # the mean SINR in dB, the subbands, and whether each has Rayleigh fading
    "constant 3 dB": (3, 1, False),
    "constant 13 dB": (13, 1, False),
    "constant 23 dB": (23, 1, False),
    "flat Rayleigh, mean 15 dB": (15, 1, True),
    "13 independent subbands, mean 25 dB": (25, 13, True),
}
TABLE = {"mcs_table_index": 2, "mcs_category": 1}


def ours(sinr: np.ndarray) -> tuple[float, float]:
    """Bits for each element, and the share of errors. `sinr` is (runs, slots, subbands)."""
    results, peak = [], Scenario().array("max_power")[0]
    for seed, own in enumerate(sinr):
        channels = np.sqrt(own * Scenario().noise_power / peak)
        trace = {"channels": channels, "axes": "slot, subband", "unit": "amplitude"}
        link = {"overhead": 0, "step_db": 1}
        env = gym.make("hcran_gym:HCRAN-v0", channel_trace=trace, link=link)
        scenario = env.unwrapped.scenario
        action = encode_action(scenario, np.full(scenario.beam_shape, (peak / own.shape[1]) ** 0.5))
        env.reset(seed=seed)
        infos = [env.step(action)[4] for _ in own][SETTLED:]
        results += [(info["rate"][0], info["failed"][0]) for info in infos]
    return tuple(np.mean(results, axis=0))


def theirs(sinr: np.ndarray) -> tuple[float, float]:
    """Its loop takes an effective SINR, which depends on the MCS. It is given that of the last."""
    config.seed, phy, eesm, results = 0, PHYAbstraction(), EESM(), []
    loop = OuterLoopLinkAdaptation(phy, 1, batch_size=[RUNS])
    elements = torch.full((RUNS, 1), ELEMENTS, dtype=torch.int32)
    feedback, mcs = -torch.ones_like(elements), torch.full_like(elements, 10)
    for slot in torch.tensor(sinr, dtype=torch.float32).unbind(1):
        grid = slot[:, None, :, None, None]
        mcs = loop(elements, feedback, eesm(grid, mcs_index=mcs, **TABLE), **TABLE)
        effective = eesm(grid, mcs_index=mcs, **TABLE)
        bits, feedback, *_ = phy(mcs, sinr_eff=effective, num_allocated_re=elements, **TABLE)
        results.append((bits.float().mean() / ELEMENTS, (feedback == 0).float().mean()))
    return tuple(np.mean(results[SETTLED:], axis=0))


def main() -> int:
    print("| channel | ours | Sionna | difference | our BLER | Sionna's |")
    rng, missed = np.random.default_rng(0), False
    for name, (mean_db, subbands, fades) in CASES.items():
        shape = RUNS, SLOTS, subbands
        sinr = 10 ** (mean_db / 10) * (rng.exponential(size=shape) if fades else np.ones(shape))
        (rate, errors), (other, their_errors) = ours(sinr), theirs(sinr)
        cells = f"{rate:.3f} | {other:.3f} | {rate / other - 1:+.1%} | {errors:.3f}"
        print(f"| {name} | {cells} | {their_errors:.3f} |", flush=True)
        missed |= abs(rate / other - 1) > 0.08 or abs(errors - 0.1) > 0.01
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
