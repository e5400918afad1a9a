"""Settings that contradict each other, or that would silently do nothing."""

from typing import Any

from .. import views
from ..deployment.options import Deployment
from ..propagation import LAWS
from . import idle


def refuse(scenario: Any) -> None:
    if not scenario.power.sleeps and scenario.explicit_sleep:  # The view checks the power model.
        raise ValueError("explicit_sleep needs a named power_model, such as 'pico'")
    if scenario.delay_spread is not None and scenario.subbands == 1:
        raise ValueError("delay_spread correlates subbands, so it needs subbands of 2 or more")
    if scenario.fading == "none" and not isinstance(scenario.deployment, Deployment):
        raise ValueError("fading='none' leaves the direct rays of a deployment: set umi or uma")
    if scenario.file_size is not None and "ftp" not in scenario.traffic_kinds:
        raise ValueError("file_size is that of traffic='ftp'; set that too, or leave it out")
    if (scenario.queues.full & scenario.queues.lossy).any():
        raise ValueError("a user with traffic='full' can have no deadline and no buffer_size")
    for name in "load_swing", "hotspot_swing":
        if scenario.queues.full.all() and getattr(scenario, name):
            raise ValueError(f"traffic='full' has no load that could swing: leave out {name}")
    if scenario.fading == "jakes" and scenario.variation.doppler is None:
        raise ValueError("fading='jakes' needs a doppler or a speed")
    for name in "shadowing_db", "reference_gain_db", "path_loss_exponent":
        unused = getattr(scenario, name) != scenario.__dataclass_fields__[name].default
        if unused and isinstance(scenario.deployment, Deployment):
            raise ValueError(f"a deployment has its own law of path loss; leave out {name}")
        if unused and scenario.path_loss in LAWS:
            raise ValueError(f"path_loss={scenario.path_loss!r} has its own law; leave out {name}")
    if scenario.pilots:
        scenario.pilots.data_share(scenario.slot_duration)  # It refuses pilots that leave no room.
    if reasons := idle.reasons(scenario):
        raise idle.IdleSettings(reasons)
    if scenario.fronthaul == "compression":
        views.radio(scenario)  # It refuses a capacity that carries no samples.
