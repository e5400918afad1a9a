"""`city` with full buffers, as Sionna SYS plays it. It needs `pip install sionna-no-rt`.

A subband is one subcarrier of Sionna's grid, which stands for all of its resource elements. Each
sector has one user a subband, by proportional fairness.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies
from sionna.phy.channel.tr38901 import PanelArray, UMi
from sionna.phy.mimo import StreamManagement
from sionna.phy.ofdm import LMMSEPostEqualizationSINR, ResourceGrid, RZFPrecodedChannel
from sionna.sys import (
    EESM,
    OuterLoopLinkAdaptation,
    PFSchedulerSUMIMO,
    PHYAbstraction,
    gen_hexgrid_topology,
)

from hcran_gym import load_scenario

CITY = load_scenario("city")
SECTORS, SUBBANDS, ANTENNAS = CITY.num_rrhs, CITY.subbands, CITY.rrh_antennas
USERS = CITY.num_rues // SECTORS  # of each sector
SPACING = CITY.bandwidth / SUBBANDS
ELEMENTS = CITY.mcs.usable * SPACING * CITY.slot_duration  # that carry data, in a subband
SLOTS_A_DRAW = 50  # for which one draw of the rays is followed
TABLE = {"mcs_table_index": 2, "mcs_category": 1}


class Feedback(NamedTuple):
    """Of the last slot. Each is (1, sectors, users)."""

    bits: torch.Tensor
    acknowledged: torch.Tensor
    sinr: torch.Tensor


def _row(antennas: int, pattern: str) -> PanelArray:
    return PanelArray(
        num_rows_per_panel=1,
        num_cols_per_panel=antennas,
        polarization="single",
        polarization_type="V",
        antenna_pattern=pattern,
        carrier_frequency=CITY.carrier_frequency,
    )


class SionnaCity:
    """Sionna ties each user to the sector that it was dropped in.

    With more `candidates` in each sector, a sector takes users that hear it best, as ours do.

    Its zero-forcing steers around a sector's other user even if that is not scheduled, and with
    whitening its receiver reports half the SINR. `like_ours` has matched beams, and no whitening.
    """

    def __init__(self, seed: int, candidates: int = USERS, like_ours: bool = False) -> None:
        config.seed = seed
        arrays = _row(1, "omni"), _row(ANTENNAS, "38.901")
        self._model = UMi(CITY.carrier_frequency, "low", *arrays, "downlink")
        speeds = {"min_ut_velocity": CITY.speed, "max_ut_velocity": CITY.speed}
        self._model.set_topology(
            *gen_hexgrid_topology(1, 1, candidates, "umi", indoor_probability=0.0, **speeds)
        )
        self._chooses = candidates > USERS
        grid = ResourceGrid(1, SUBBANDS, SPACING, num_tx=SECTORS, num_streams_per_tx=USERS)
        streams = StreamManagement(np.eye(SECTORS).repeat(USERS, axis=0), USERS)
        self._precoder = RZFPrecodedChannel(grid, streams)
        self._receiver = LMMSEPostEqualizationSINR(grid, streams)
        self._link, self._eesm = PHYAbstraction(), EESM()
        self._scheduler = PFSchedulerSUMIMO(USERS, SUBBANDS, 1, batch_size=[1, SECTORS])
        self._outer_loop = OuterLoopLinkAdaptation(self._link, USERS, batch_size=[1, SECTORS])
        self._noise = torch.tensor(CITY.noise_power / SUBBANDS)
        self._regulariser = torch.tensor(1.0) if like_ours else self._noise
        self._whitens = not like_ours
        ones = torch.ones(1, SECTORS, USERS)
        self._last = Feedback(0 * ones.int(), -ones.int(), ones)

    def moving(self) -> Iterator[torch.Tensor]:
        while True:
            yield from self._draw(SLOTS_A_DRAW).split(1, dim=-2)

    def fixed(self) -> torch.Tensor:
        channels = self._draw(1)
        if not self._chooses:
            return channels
        best = channels.abs().square().mean((0, 2, 4, 5, 6)).argmax(1)
        own = [(best == sector).nonzero()[:, 0] for sector in range(SECTORS)]
        if min(map(len, own)) < USERS:
            raise ValueError("a sector has too few users that hear it best")
        return channels[:, torch.cat([each[torch.randperm(len(each))[:USERS]] for each in own])]

    def play(self, channels: torch.Tensor) -> float:
        """One slot. Return its throughput for a sector, in Mbit/s."""
        last = self._last
        rates = torch.log2(1 + 10 ** (self._outer_loop.sinr_eff_db_last / 10))
        each_subband = rates[:, :, None, None].expand(-1, -1, 1, SUBBANDS, -1)
        chosen = self._scheduler(last.bits, each_subband)[..., 0]
        elements = (ELEMENTS * chosen.sum((2, 3))).round().int()
        powers = chosen.permute(0, 1, 4, 2, 3) * (CITY.max_power / SUBBANDS)
        precoded = self._precoder(channels.contiguous(), tx_power=powers, alpha=self._regulariser)
        sinr = self._receiver(precoded, no=self._noise, interference_whitening=self._whitens)
        sinr = sinr.reshape(1, 1, SUBBANDS, SECTORS, USERS, 1).permute(0, 3, 1, 2, 4, 5)
        mcs = self._outer_loop(elements, last.acknowledged, last.sinr, **TABLE)
        effective = self._eesm(sinr, mcs_index=mcs, **TABLE)
        bits, acknowledged, *_ = self._link(
            mcs, sinr_eff=effective, num_allocated_re=elements, **TABLE
        )
        self._last = Feedback(bits, acknowledged, effective)
        return bits.sum().item() / SECTORS / CITY.slot_duration / 1e6

    def _draw(self, slots: int) -> torch.Tensor:
        paths = self._model(slots, 1 / CITY.slot_duration)
        return cir_to_ofdm_channel(subcarrier_frequencies(SUBBANDS, SPACING), *paths)
