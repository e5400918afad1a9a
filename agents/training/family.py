"""The family of networks on which `graph` is trained, with loads set against what each carries."""

from typing import Any

import numpy as np

from hcran_gym import Scenario, decode_observation
from hcran_gym.envs.vector import HCRANVectorEnv

from ..controllers.directive import Directive
from ..controllers.joint import QuickSearch

# Seeds below the first are kept for tests, and those between the two for tuning. Only
# those for training have sleep, urban channels, deadlines and a swinging load.
FIRST_TUNING, FIRST_TRAINING = 1000, 2000


def draw_network(seed: int, rrhs: int | None = None, **given: Any) -> Scenario:
    """One network of the family. `given` overrides settings."""
    rng = np.random.default_rng([seed, 15])

    def spread(low: float, high: float) -> float:
        return float(low * (high / low) ** rng.random())

    def sometimes(chance: float, **settings: Any) -> dict[str, Any]:
        return settings if rng.random() < chance else {}

    rrhs = rrhs or int(rng.choice([1, 2, 2, 2, 3, 3, 4, 4, 5, 6, 8]))
    users, peak = int(rng.integers(max(rrhs, 2), min(2 * rrhs + 2, 16) + 1)), spread(0.05, 2)
    settings: dict[str, Any] = {
        "num_rrhs": rrhs,
        "num_rues": users,
        "num_mues": int(rng.integers(5)),
        "rrh_antennas": int(rng.choice([1, 2, 2, 4] if rrhs <= 4 else [1, 2, 2])),
        "layout_seed": seed,
        "max_power": peak,
        "average_power": peak,
        "fronthaul_capacity": rng.choice([np.inf, np.inf, np.inf, 20, 20, 10, 6]),
    }
    for extra in [
        sometimes(0.2, average_power=peak * spread(0.1, 0.5)),
        sometimes(0.15, max_cluster_size=int(rng.integers(1, 3))),
        sometimes(0.15, csi_error=spread(0.001, 0.05)),
        sometimes(0.2, doppler=spread(20, 200), csi_delay=int(rng.random() < 0.25)),
        sometimes(0.3, reference_gain_db=rng.uniform(-45, -20)),
        sometimes(0.4, backlog_weight=spread(0.001, 0.1)),
        sometimes(0.3, alpha=spread(0.03, 0.6), mu=spread(2, 30)),
        sometimes(0.2, reward="utility"),
    ]:
        settings |= extra
    if seed >= FIRST_TRAINING and rng.random() < 0.1:
        settings.pop("reference_gain_db", None)
        settings |= {"path_loss": rng.choice(["umi", "uma"]), "bandwidth": spread(1e6, 2e7)}
        settings |= {"speed": spread(0.5, 15), "fading": "jakes", "doppler": None, "csi_delay": 0}
    settings |= given
    shares = rng.uniform(0.3, 1, settings["num_rues"])
    network = Scenario(**settings, arrival_rate=shares)
    # A budget binds only near the capacity that it leaves.
    lightest = 0.6 if network.average_power != peak else 0.1
    loads = shares * rng.uniform(lightest, 0.9) * _carried(network)
    load = float(loads.mean())
    last = sometimes(0.1, buffer_size=load * spread(15, 100)) | traffic(rng, load)
    if seed >= FIRST_TRAINING:
        station = {"power_model": rng.choice(["pico", "femto"]), "mu": network.array("mu") / 10}
        last |= sometimes(
            0.12, **station, wake_time=rng.integers(6), wake_energy=spread(1e-3, 0.03)
        )
        last |= sometimes(0.12, load_swing=rng.uniform(0.3, 0.9), load_period=spread(200, 1000))
        last |= sometimes(0.05, traffic="xr", frame_rate=60)
        last |= sometimes(0.1, deadline=int(spread(8, 60)))
        # These leave less capacity, or make it differ between episodes.
        if network.variation.gains_vary or last.keys() & {"deadline", "power_model"}:
            loads *= 0.5
    return network.replace(arrival_rate=loads, **last)


def traffic(rng: np.random.Generator, load: float) -> dict[str, Any]:
    """The settings of one of the traffic models, for a mean `load` a user."""
    burst = 10 ** rng.uniform(0.3, 1.5)
    models: list[dict[str, Any]] = [
        {"traffic": "uniform"},
        {"traffic": "poisson", "packet_size": load * 10 ** rng.uniform(-1, 0.7)},
        {"traffic": "onoff", "burst_length": burst, "idle_length": burst * rng.uniform(0.5, 3)},
        {"traffic": "video", "frame_rate": rng.choice([30, 60, 120])},
    ]
    return models[rng.integers(len(models))]


def _carried(scenario: Scenario, episodes: int = 6, slots: int = 48) -> float:
    """Roughly, the highest factor on the load that the network carries within its budgets."""
    envs, load = HCRANVectorEnv(episodes, scenario), scenario.mean_arrivals
    observations, budget = envs.reset(seed=2**30)[0], scenario.array("average_power")
    weights, controller, carried = 1 / load, QuickSearch(scenario), []
    prices = 0.3 * weights.mean() / budget * (budget < scenario.array("max_power"))
    for step in range(slots):
        directive = Directive(np.tile(weights, (episodes, 1)), np.tile(prices, (episodes, 1)))
        actions = controller(decode_observation(scenario, observations), directive)
        observations, *_, info = envs.step(actions)
        shares, pace = info["rate"].mean(0) / load, 1 / (1 + step / 8)
        carried.append(shares)
        weights = weights * np.exp(-pace * (shares / (shares.mean() + 1e-30) - 1).clip(-1, 1))
        prices = prices * np.exp(pace * (info["power"].mean(0) / budget - 1).clip(-1, 1))
    return np.mean(carried[slots // 3 :], axis=0).min()
