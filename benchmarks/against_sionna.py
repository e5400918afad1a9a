"""Link gains beside Sionna's, for the same geometry. It needs the extra `bench`.

usage: python benchmarks/against_sionna.py      # fails if a percentile differs by over 1 dB
"""

import sys

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import tr38901

from hcran_gym import RayleighFading, Scenario
from hcran_gym.scenario.propagation import LAWS

DISTANCES, DROPS, FREQUENCY = (30, 60, 100, 200), 8000, 3.5e9
PLACES = [(r * np.cos(1.5 * i), r * np.sin(1.5 * i)) for i, r in enumerate(DISTANCES)]


def ours(law: str) -> np.ndarray:
    """|h|^2 of one antenna, (drops, users)."""
    settings = {"rrh_positions": [(0, 0)], "rue_positions": PLACES, "num_mues": 0}
    scenario, model, gains = Scenario(**settings, path_loss=law), RayleighFading(), []
    for seed in range(DROPS):
        model.reset(scenario, np.random.default_rng(seed))
        gains.append(abs(model.draw(1).channels[0, :, 0, 0]) ** 2)
    return np.array(gains)


def theirs(law: str, batch: int = 500) -> np.ndarray:
    config.seed, users, gains = 0, len(PLACES), []
    antenna = tr38901.PanelArray(1, 1, "single", "V", "omni", FREQUENCY)
    kind = tr38901.UMi if law == "umi" else tr38901.UMa
    places = torch.tensor([[x, y, 1.5] for x, y in PLACES]).float().repeat(batch, 1, 1)
    station = torch.tensor([0.0, 0.0, LAWS[law].height]).repeat(batch, 1, 1)
    still, indoors = torch.zeros(batch, users, 3), torch.zeros(batch, users, dtype=torch.bool)
    for _ in range(DROPS // batch):
        model = kind(FREQUENCY, "low", antenna, antenna, "downlink")
        model.set_topology(places, station, still, 0 * station, still, indoors)
        gains.append(model(1, 1e3)[0].sum(-2).abs().square().reshape(batch, users).numpy())
    return np.concatenate(gains)


def main() -> int:
    print("| law | distance | ours at 10%, 50% and 90%, dB | ours minus Sionna's |")
    worst = 0.0
    for law in LAWS:
        own, other = (np.percentile(10 * np.log10(f(law)), [10, 50, 90], 0) for f in (ours, theirs))
        for distance, mine, gaps in zip(DISTANCES, own.T, (own - other).T, strict=True):
            cells = ", ".join(f"{x:.1f}" for x in mine), ", ".join(f"{x:+.1f}" for x in gaps)
            print(f"| {law} | {distance} m | {' | '.join(cells)} |", flush=True)
            worst = max(worst, *abs(gaps))
    return int(worst > 1)


if __name__ == "__main__":
    sys.exit(main())
