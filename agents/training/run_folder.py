"""A training run's folder. `last.zip` is the one file that commits progress; the rest follow it."""

import json
import math
import shutil
from dataclasses import dataclass, fields, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from hcran_gym import Scenario, load_scenario
from hcran_gym.core import checks
from hcran_gym.io.atomic import atomic_path, to_json
from hcran_gym.scenario.catalog import ScenarioLike

from .. import support
from ..control_env.config import ControlConfig, read_config
from ..control_env.loop import Loop
from ..control_env.tuning import with_best_v
from ..policies.learned import records
from ..policies.learned.agent import shape_of
from ..reporting import style
from ..reporting.provenance import versions
from .config import EVALUATION_SEED, OWN_ACTION, Config, overridden, settle
from .trainer import actor_of

Checkpoint = dict[str, Any]


@dataclass(frozen=True)
class RunFolder:
    path: Path
    config: Config
    scenario: Scenario | None
    """None is the whole family of networks."""

    @classmethod
    def new(cls, path: Path, scenario: ScenarioLike | None, asked: dict[str, Any]) -> "RunFolder":
        on_family = scenario is None and asked.get("algorithm") == "graph"
        given = None if on_family else load_scenario("paper" if scenario is None else scenario)
        config = settle(given, **asked)
        if config.algorithm == "graph" and given:
            support.require("training graph", given)
        if (path / records.RUN).exists():
            raise FileExistsError(
                f"{path} already holds a run: continue it with --resume, or name another folder"
            )
        if path.is_file() or any(path.glob("[!.]*")):
            raise FileExistsError(f"{path} exists and is not an empty folder; name another")
        return cls(path, _with_whole_control(config, given), given)

    @classmethod
    def reopen(
        cls, path: Path, scenario: ScenarioLike | None, asked: dict[str, Any]
    ) -> "RunFolder":
        """Whatever is asked must agree with the run, except that `steps` may change."""
        if not (path / records.RUN).is_file():
            raise FileNotFoundError(f"nothing to resume: {path} has no {records.RUN}")
        stored = records.read_record(path / records.RUN, settings=dict, scenario=dict | None)
        was = Config(**{field.name: stored["settings"].get(field.name) for field in fields(Config)})
        trained = stored["scenario"] and load_scenario(stored["scenario"])
        given = trained if scenario is None else load_scenario(scenario)
        if trained is None:
            family = "the family"
            _refuse_changes(path, {"scenario": family}, {"scenario": scenario or family})
        else:
            _refuse_changes(path, _settings_of(trained), _settings_of(given))
        values: Any = overridden(was.algorithm, was.hyperparameters, asked["hyperparameters"])
        config = replace(was, **asked | {"hyperparameters": values})
        if was.control:
            config.control = was.control | dict(asked.get("control", {}))
            config = _with_whole_control(config, given)
        _refuse_changes(path, was.plain(), config.plain() | {"steps": was.steps})
        return cls(path, config, given)

    def write_config(self) -> None:
        records.write_record(self.path / records.RUN, self._description())

    def publish(self, model: Any) -> None:
        """Bring the other files up to date with `last.zip`. Safe to repeat after a kill."""
        config, scenario = self.config, self.scenario or Scenario()
        best = _best_point(model.learning_curve)
        if best["steps"] == model.num_timesteps * config.period:
            with atomic_path(self.path / records.BEST) as temporary:
                shutil.copyfile(self.path / records.LAST, temporary)
            actor_of(model).save(self.path / records.WEIGHTS)
            actor = "shared" if config.hyperparameters.get("policy") == "SharedPolicy" else "dense"
            agent = {
                "actor": config.algorithm if config.algorithm in OWN_ACTION else actor,
                "action": config.action,
                "shape": {} if config.algorithm == "graph" else shape_of(scenario),
                "V": config.control["V"] if config.control else scenario.V,
                "control": config.control,
                "checkpoint": best,
                "run": self._description(),
            }
            records.write_record(self.path / records.AGENT, agent)
        records.write_record(self.path / records.CURVE, {"points": model.learning_curve})

    def plot(self, curve: list[Checkpoint]) -> None:
        labels = {"return": "return", "delivered_ee": "delivered eta", "backlog": "mean backlog"}
        steps, kept = [point["steps"] / 1e6 for point in curve], curve.index(_best_point(curve))
        with style.figure(self.path / records.PLOT, size=(9.6, 3.2)) as drawing:
            for axes, (name, label) in zip(drawing.subplots(1, 3), labels.items(), strict=True):
                values = [point.get(name, math.nan) for point in curve]
                axes.plot(steps, values, marker=".")
                axes.plot(steps[kept], values[kept], "*", markersize=12, label="kept")
                axes.set(xlabel="steps, millions", ylabel=label)
                # An untrained agent's queues diverge, which would flatten the rest of the curve.
                span = max(values[1:], default=0) - min(values[1:], default=0)
                if span > 0 and len(values) > 3:
                    axes.set_ylim(min(values[1:]) - span / 4, max(values[1:]) + span / 4)
            axes.legend()

    def _description(self) -> dict[str, Any]:
        libraries = {name: version(name) for name in ("stable-baselines3", "torch")}
        return {
            "settings": self.config.plain(),
            "seeds": {"training": self.config.training_seed(0), "evaluation": EVALUATION_SEED},
            "scenario": self.scenario and self.scenario.to_dict(),
            "versions": versions() | libraries,
        }


def _with_whole_control(config: Config, scenario: Scenario | None) -> Config:
    """With every argument of the control environment, so that a run keeps the V that it found."""
    if config.control is None or scenario is None:
        return config
    given = {name: value for name, value in config.control.items() if name in ControlConfig._fields}
    control_config = read_config(scenario, **given)
    Loop(scenario, control_config)  # Mistakes show before the search for V.
    control_config = control_config if "V" in given else with_best_v(scenario, control_config)
    shaping = checks.flag("shaping", config.control.get("shaping", True))
    return replace(config, control=control_config.to_plain() | {"shaping": shaping})


def _settings_of(scenario: Any) -> dict[str, Any]:
    return json.loads(to_json(scenario.to_dict()))


def _best_point(curve: list[Checkpoint]) -> Checkpoint:
    return max(curve, key=lambda point: point["return"])


def _refuse_changes(path: Path, stored: dict[str, Any], asked: dict[str, Any]) -> None:
    for name, now in asked.items():
        was = stored.get(name, "its default")
        if name in ("hyperparameters", "control") and was and now:
            _refuse_changes(path, was, now)
        elif was != now:
            raise ValueError(
                f"the run in {path} has {name} = {was!r}, not {now!r}; to resume it, leave that out"
            )
