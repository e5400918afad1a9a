"""Saving an episode's channels and arrivals, for other tools or for replay."""

import math
import os
from pathlib import Path
from typing import IO, Any

import numpy as np
from gymnasium.utils import seeding

from ..core import checks
from ..core.size_limits import MAX_TABLE_BYTES, check_values
from ..io.arrays import EPISODE_VERSION
from ..io.atomic import atomic_path, to_json
from ..io.guard import check_outputs
from ..models.fading import to_each_tier
from ..scenario.catalog import ScenarioLike, load_scenario
from ..scenario.scenario import Scenario
from ..scenario.traces.statistics import CORRELATION, COVARIANCES
from ..scenario.traces.traffic import CSV_MARK
from .draws import Block, Episode, empty_blocks, has_statistics, values_per_slot

_CSV_CELL_BYTES = 24  # the most that a float takes, with its comma


def export_episode(
    path: str | os.PathLike[str], scenario: ScenarioLike = "paper", *, seed: int = 0
) -> None:
    """Save the channels and arrivals that follow `env.reset(seed=seed)`.

    A .npz or .mat file serves as both `channel_trace` and `traffic_trace`; a .csv file holds the
    arrivals alone. Each has `horizon + 1` slots, since the last observation shows one more.

    >>> export_episode("episode.npz", load_scenario(horizon=50), seed=7)
    >>> np.load("episode.npz")["channels"].shape  # slots, users, RRHs, antennas
    (51, 4, 2, 2)
    """
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise ValueError(f"cannot write {path}: the name must end in one of {', '.join(_WRITERS)}")
    scenario, seed = load_scenario(scenario), checks.whole("seed", seed, 0, 2**63 - 1)
    check_outputs([path], scenario.input_files())
    slots = scenario.horizon + 1
    if suffix != ".csv":
        values = values_per_slot(scenario)
        if has_statistics(scenario) and scenario.variation.walks:
            values += math.prod(scenario.channel_shape[-3:]) * scenario.rrh_antennas
        check_values(f"an episode of {slots:,} slots", slots * values)
    elif (slots + 2) * scenario.num_rues * _CSV_CELL_BYTES > MAX_TABLE_BYTES:
        raise ValueError(
            f"{slots:,} slots may pass the limit of {MAX_TABLE_BYTES // 2**20} MiB for a CSV "
            "file; write .npz or .mat"
        )
    arrays = _draw(scenario, seed, slots, arrivals_only=suffix == ".csv")
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        _WRITERS[suffix](file, arrays)


def _draw(scenario: Scenario, seed: int, slots: int, arrivals_only: bool) -> dict[str, Any]:
    episode = Episode(scenario, seeding.np_random(seed)[0])
    block = empty_blocks(scenario, 1).of(0)
    parts = {"arrivals": block.arrivals} if arrivals_only else _named(scenario, block)
    length = len(block.arrivals)
    arrays = {name: np.empty((slots, *part.shape[1:]), part.dtype) for name, part in parts.items()}
    for start in range(0, slots, length):
        episode.fill(block)
        for name, part in parts.items():
            each_slot = part.repeat(length // len(part), axis=0)  # A channel may be held.
            arrays[name][start : start + length] = each_slot[: slots - start]
    if np.any(episode.channel.copy_gains):
        arrays["copy_gains"] = np.asarray(episode.channel.copy_gains)
    if not arrivals_only and has_statistics(scenario):
        arrays[COVARIANCES] = episode.channel.covariances(np.arange(slots))
        arrays[CORRELATION] = scenario.time_correlation(np.arange(slots))
    return arrays | {
        "mean_gains": episode.channel.gains,
        "noise_power": scenario.noise_power,
        "scenario": to_json(scenario.to_dict()),
        "seed": seed,
        "version": EPISODE_VERSION,
    }


def _named(scenario: Scenario, block: Block) -> dict[str, np.ndarray]:
    users = block.arrivals.shape[1]
    parts = {}
    parts["channels"], parts["mue_channels"] = to_each_tier(block.channels, users)
    parts |= {"mbs_interference": block.mbs_interference, "arrivals": block.arrivals}
    if not np.may_share_memory(block.estimates, block.channels):
        parts["estimates"], parts["mue_estimates"] = to_each_tier(block.estimates, users)
    if scenario.pilots:
        parts["error_variance"] = block.error_variance
    return parts


def _write_npz(file: IO[bytes], arrays: dict[str, Any]) -> None:
    np.savez(file, **arrays)


def _write_mat(file: IO[bytes], arrays: dict[str, Any]) -> None:
    from scipy.io import savemat

    savemat(file, arrays, do_compression=True)  # Only compressed arrays have a checksum.


def _write_csv(file: IO[bytes], arrays: dict[str, Any]) -> None:
    names = ",".join(f"user {k + 1} (bit/Hz)" for k in range(arrays["arrivals"].shape[1]))
    header = f"{CSV_MARK}{EPISODE_VERSION}\n{names}"
    np.savetxt(file, arrays["arrivals"], "%s", ",", header=header, comments="")


_WRITERS = {".npz": _write_npz, ".mat": _write_mat, ".csv": _write_csv}
