"""The tables and pictures of the manual's pages on cities.

usage: python benchmarks/city.py FOLDER [calibration] [sionna]

FOLDER keeps the finished episodes, and gets the pictures. `sionna` needs sionna-no-rt.
"""

import sys
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from hcran_agents import evaluate, load_policy
from hcran_agents.evaluation.distribution import Cdf
from hcran_agents.reporting import style
from hcran_agents.reporting.estimate import estimate
from hcran_gym import load_scenario

SHARES = 0.05, 0.5, 0.95
# The mean of the companies' results in TR 38.901's large-scale calibration, at 6 GHz.
CURVES_OF_3GPP = {
    ("umi", "coupling loss"): (74.8, 112.2, 142.3),
    ("umi", "geometry SINR"): (-7.0, 5.5, 23.9),
    ("uma", "coupling loss"): (86.0, 120.3, 150.4),
    ("uma", "geometry SINR"): (-9.5, 5.8, 24.7),
}


def calibration(folder: Path) -> None:
    with style.figure(folder / "calibration.png", size=(8, 3.2)) as drawing:
        panels = dict(zip(("coupling loss", "geometry SINR"), drawing.subplots(1, 2), strict=True))
        for model, colour in zip(("umi", "uma"), style.COLOURS, strict=False):
            env: Any = gym.make("HCRAN-v0", scenario=f"calibration-{model}").unwrapped
            gains = np.vstack([(env.reset(seed=seed), env.path_gains)[1] for seed in range(100)])
            own, noise = gains.max(1), env.scenario.noise_power / env.scenario.max_power
            found = {"coupling loss": 1 / own, "geometry SINR": own / (gains.sum(1) - own + noise)}
            for name, axes in panels.items():
                ours, theirs = (
                    Cdf.of("sinr", 10 * np.log10(found[name])),
                    CURVES_OF_3GPP[model, name],
                )
                print(f"| {model} {name} | {ours.quantile(SHARES).round(1)} | {theirs} |")
                label = "UM" + model[-1]
                axes.plot(*ours, color=colour, label=f"{label}, ours")
                axes.plot(theirs, SHARES, "o", color=colour, label=f"{label}, 3GPP")
                axes.set(xlabel=f"{name}, dB", ylabel="share of users", ylim=(0, 1))
        panels["coupling loss"].set_xlim(55, 170)
        panels["geometry SINR"].set_xlim(-20, 32)
        panels["coupling loss"].legend()


def sionna(_: Path) -> None:
    """A sector's throughput with full buffers, one step at a time from Sionna's set-up to ours."""
    import torch
    from sionna_city import SionnaCity

    like_sionna: dict[str, Any] = {"deployment": {"indoor": 0}, "power_model": "38.864"}
    like_sionna |= {"pilots": None, "evm": 0, "angular_spread": None}
    full = load_scenario("city", traffic="full", horizon=400, **like_sionna)
    found = dict[str, list[float]]()

    def theirs(network: SionnaCity, channels: torch.Tensor) -> float:
        return float(np.mean([network.play(channels) for _ in range(full.horizon)][100:]))

    def ours(name: str, seed: int, **changes: Any) -> float:
        scenario = full.replace(**changes)
        result = evaluate(load_policy(name, scenario), scenario, 1, seed, warmup=100)
        return result["throughput_mbps"].mean * scenario.num_rues / scenario.num_rrhs

    for seed in range(1, 7):
        with torch.no_grad():
            plain = SionnaCity(seed)
            row = {"Sionna": theirs(plain, plain.fixed())}
            chosen = SionnaCity(seed, candidates=12)
            channels = chosen.fixed()
            row["with users on their best sector"] = theirs(chosen, channels)
            row["and like ours"] = theirs(SionnaCity(seed, like_ours=True), channels)
        trace = {"channels": channels[0, :, 0, :, :, 0].numpy(), "conjugate": True}
        trace["axes"] = "user, rrh, antenna, subband"
        row["round-robin on those channels"] = ours("round-robin", seed, channel_trace=trace)
        row["pf on those channels"] = ours("pf", seed, channel_trace=trace)
        row["pf on ours, one element"] = ours("pf", seed, deployment={"elements": 1})
        row["pf on city"] = ours("pf", seed)
        for name, value in row.items():
            found.setdefault(name, []).append(value)
    for name, values in found.items():
        print(f"| {name} | {estimate(values):.1f} |")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (calibration, sionna)}
    Path(sys.argv[1]).mkdir(exist_ok=True)
    for asked in sys.argv[2:] or parts:
        parts[asked](Path(sys.argv[1]))
