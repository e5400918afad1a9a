"""Training an SB3 agent into a run folder that survives being killed."""

import importlib
import math
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from statistics import fmean
from typing import Any

from hcran_gym import load_scenario
from hcran_gym.io.atomic import atomic_path
from hcran_gym.io.guard import LOCK, check_outputs, locked
from hcran_gym.scenario.catalog import ScenarioLike

from ..evaluation.evaluate import evaluate
from ..evaluation.feasibility import VERDICTS
from ..evaluation.metrics import own_metrics
from ..policies.learned import records
from ..policies.learned.extra import needs_rl_extra
from .config import EVALUATION_SEED
from .family import FIRST_TUNING, draw_network
from .generators import borrowed
from .run_folder import Checkpoint, RunFolder
from .trainer import open_model, policy_of

with needs_rl_extra():
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.logger import TensorBoardOutputFormat

_EVALUATION_SLOTS = 1000  # at most, in an episode of the periodic evaluation
_FAMILY_TESTS = 8  # networks in it, which share its episodes
_OWN_FUNCTIONS = {"reward", "power_model", "metrics"}


def train(
    out: str | os.PathLike[str],
    *,
    algorithm: str | None = None,
    action: str | None = None,
    scenario: ScenarioLike | None = None,
    steps: int | None = None,
    seed: int | None = None,
    resume: bool = False,
    eval_every: int | None = None,
    eval_episodes: int | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    control: Mapping[str, Any] | None = None,
    tensorboard: bool = False,
    progress: Callable[[int, int], None] | None = None,
    on_evaluation: Callable[[Checkpoint], None] | None = None,
    **keywords: Any,
) -> Path:
    """Train an agent in the folder `out`, and return that folder, which `load_policy` reads.

    A setting left as None takes its default or, with `resume`, the run's own value.

    Args:
        algorithm: "ppo" (the default), "sac", "td3", "dqn", "td3-raw" or "graph".
        action: "control" (the default), for `HCRANControl-v0`; "weights", which is that without
            sleep; "structured" or "raw".
        scenario: a name, a file, a mapping or a `Scenario`; "paper" by default. With one, "graph"
            fine-tunes the shipped agent; without, it trains anew on its family of networks.
        steps: slots to train on in all, rounded up to a whole rollout.
        seed: of the network, its exploration and its training episodes; 0 by default.
        resume: go on from the folder's last checkpoint, which is unpickled.
        eval_every: steps between evaluations, each of which is also a checkpoint.
        eval_episodes: episodes in each, always on the same seeds, which training never uses.
        hyperparameters: overrides of the tuned defaults, by name.
        control: arguments of `HCRANControl-v0`, such as `period`.
        tensorboard: write TensorBoard logs into the folder.
        progress: called often with the steps done and the steps in all.
        on_evaluation: called with each new point of the learning curve.
        **keywords: more hyperparameters: any that SB3's class takes, such as `clip_range`.
            `reward`, `power_model` and `metrics` go to the scenario.

    >>> folder = train("run", steps=64, eval_episodes=1, n_envs=4, control={"V": 100})
    >>> load_policy(folder, load_scenario()).scenario.num_rues
    4
    """
    if own := {name: keywords.pop(name) for name in _OWN_FUNCTIONS & keywords.keys()}:
        scenario = load_scenario("paper" if scenario is None else scenario, **own)
    asked = {
        "control": control,
        "algorithm": algorithm,
        "action": action,
        "steps": steps,
        "seed": seed,
        "eval_every": eval_every,
        "eval_episodes": eval_episodes,
        "hyperparameters": dict(hyperparameters or {}) | keywords,
    }
    asked = {name: value for name, value in asked.items() if value is not None}
    folder, opened = Path(out).expanduser(), RunFolder.reopen if resume else RunFolder.new
    if tensorboard:
        with needs_rl_extra():
            importlib.import_module("tensorboard")
    if not (folder / LOCK).exists():  # A mistake should not make even a folder.
        scenario = opened(folder, scenario, asked).scenario
    with locked(folder):
        run = opened(folder, scenario, asked)
        inputs = run.scenario.input_files() if run.scenario else []
        check_outputs([folder / name for name in records.RUN_FILES], inputs)
        with borrowed() as returning:
            _Checkpoints(run, returning(progress), returning(on_evaluation)).train(tensorboard)
    return folder


class _Checkpoints(BaseCallback):
    """Evaluates and saves the model of a run while it learns."""

    def __init__(
        self,
        run: RunFolder,
        progress: Callable[[int, int], None] | None,
        on_evaluation: Callable[[Checkpoint], None] | None,
    ) -> None:
        super().__init__()
        self._run, self._progress, self._on_evaluation = run, progress, on_evaluation
        last = run.path / records.LAST
        self._model = open_model(run.config, run.scenario, last if last.exists() else None)
        tuning = range(FIRST_TUNING, FIRST_TUNING + _FAMILY_TESTS)
        self._tests = [
            scenario.replace(horizon=min(scenario.horizon, _EVALUATION_SLOTS))
            for scenario in ([run.scenario] if run.scenario else map(draw_network, tuning))
        ]
        # Saved with the model, so that a checkpoint and its history cannot part.
        self._curve: list[Checkpoint] = vars(self._model).setdefault("learning_curve", [])
        self._cpu_start = time.process_time() - getattr(self._model, "cpu_seconds", 0.0)

    @property
    def _slots(self) -> int:
        """That have been trained on."""
        return self._model.num_timesteps * self._run.config.period

    def train(self, tensorboard: bool) -> None:
        run, model = self._run, self._model
        run.write_config()
        if tensorboard:
            logs = TensorBoardOutputFormat(str(run.path / records.TENSORBOARD))
            model.logger.output_formats.append(logs)
        try:
            if self._curve:
                run.publish(model)
            else:
                self._checkpoint()
            if (left := run.config.steps - self._slots) > 0:
                model.learn(math.ceil(left / run.config.period), self, reset_num_timesteps=False)
            if self._slots > self._curve[-1]["steps"]:
                self._checkpoint()
            run.plot(self._curve)
        except KeyboardInterrupt:
            if self._curve and self._slots > self._curve[-1]["steps"]:
                self._commit()
            raise
        finally:
            model.logger.close()

    def _on_rollout_start(self) -> None:
        every = self._run.config.eval_every
        if self._slots // every > self._curve[-1]["steps"] // every:
            self._checkpoint()
            self._run.plot(self._curve)

    def _on_step(self) -> bool:
        if self._progress is not None:
            total = self._run.config.steps
            self._progress(min(self._slots, total), total)
        return True

    def _checkpoint(self) -> None:
        """Evaluate the agent as it will be stored, then save everything."""
        config, model = self._run.config, self._model
        episodes = max(config.eval_episodes // len(self._tests), 1)
        results = [
            evaluate(policy_of(model, config, scenario), scenario, episodes, EVALUATION_SEED)
            for scenario in self._tests
        ]
        names = "return", "delivered_ee", "ee", "backlog", "power", *own_metrics(self._tests[0])
        scores = {name: fmean(result[name].mean for result in results) for name in names}
        point = {"steps": self._slots, "cpu_seconds": self._cpu_seconds()} | scores
        worst = max(results, key=lambda result: VERDICTS.index(result.verdict))
        self._curve.append(point | {"unstable": worst.unstable, "verdict": worst.verdict})
        self._commit()
        self._run.publish(model)
        for name, value in scores.items():
            model.logger.record(f"eval/{name}", value)
        model.logger.dump(self._slots)
        if self._on_evaluation is not None:
            self._on_evaluation(dict(self._curve[-1]))

    def _commit(self) -> None:
        self._model.cpu_seconds = self._cpu_seconds()
        with atomic_path(self._run.path / records.LAST) as temporary:
            self._model.save(temporary)

    def _cpu_seconds(self) -> float:
        return round(time.process_time() - self._cpu_start, 1)
