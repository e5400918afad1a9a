"""Training an SB3 agent into a run folder that survives being killed."""

import importlib
import os
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hcran_gym.envs.vector import HCRANVectorEnv
from hcran_gym.files.guard import LOCK, check_outputs, locked
from hcran_gym.scenario.catalog import ScenarioLike

from ..evaluation.evaluate import evaluate
from ..policies.learned import records
from ..policies.learned.agent import from_network, make_interface
from ..policies.learned.extra import needs_rl_extra
from ..policies.learned.network import Network
from .algorithms import load_model, new_model
from .config import EVALUATION_SEED
from .generators import borrowed
from .rewards import DiscountedTraining, MyopicTraining
from .run_folder import Point, Run

with needs_rl_extra():
    from stable_baselines3.common.callbacks import BaseCallback
    from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

_EVALUATION_SLOTS = 1000  # at most, in an episode of the periodic evaluation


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
    tensorboard: bool = False,
    progress: Callable[[int, int], None] | None = None,
    on_evaluation: Callable[[Point], None] | None = None,
    **keywords: Any,
) -> Path:
    """Train an agent in the folder `out`, and return that folder, which `load_policy` reads.

    A setting left as None takes its default or, with `resume`, the run's own value.

    Args:
        algorithm: "ppo" (the default), "sac" or "td3".
        action: "structured" (the default), "raw" or "weights".
        scenario: a name, a file, a mapping or a `Scenario`; "paper" by default.
        steps: slots to train on in all, rounded up to a whole rollout.
        seed: of the network, its exploration and its training episodes; 0 by default.
        resume: go on from the folder's last checkpoint, which is unpickled.
        eval_every: steps between evaluations, each of which is also a checkpoint.
        eval_episodes: episodes in each, always on the same seeds, which training never uses.
        hyperparameters: overrides of the tuned defaults, by name.
        tensorboard: write TensorBoard logs into the folder.
        progress: called often with the steps done and the steps in all.
        on_evaluation: called with each new point of the learning curve.
        **keywords: more hyperparameters: any that SB3's class takes, such as `clip_range`.

    >>> folder = train("run", steps=64, eval_episodes=1, hyperparameters={"n_envs": 8})
    >>> load_policy(folder, load_scenario()).scenario.num_rues
    4
    """
    asked = {
        "algorithm": algorithm,
        "action": action,
        "steps": steps,
        "seed": seed,
        "eval_every": eval_every,
        "eval_episodes": eval_episodes,
        "hyperparameters": dict(hyperparameters or {}) | keywords,
    }
    asked = {name: value for name, value in asked.items() if value is not None}
    folder, opened = Path(out).expanduser(), Run.reopen if resume else Run.new
    if tensorboard:
        with needs_rl_extra():
            importlib.import_module("tensorboard")
    if not (folder / LOCK).exists():  # A mistake should not leave even a lock behind.
        scenario = opened(folder, scenario, asked).scenario
    with locked(folder):
        run = opened(folder, scenario, asked)
        check_outputs([folder / name for name in records.RUN_FILES], run.scenario._inputs())
        for leftover in folder.glob(".*.tmp.*"):  # from a kill in the middle of a write
            leftover.unlink()
        with borrowed() as returning:
            _Trainer(run, returning(progress), returning(on_evaluation)).learn(tensorboard)
    return run.folder


class _Trainer(BaseCallback):
    def __init__(
        self,
        run: Run,
        progress: Callable[[int, int], None] | None,
        on_evaluation: Callable[[Point], None] | None,
    ) -> None:
        super().__init__()
        self._run, self._progress, self._on_evaluation = run, progress, on_evaluation
        config, scenario = run.config, run.scenario
        self._interface = make_interface(config.action, scenario, "wmmse", scenario.V)
        envs = HCRANVectorEnv(config.hyperparameters["n_envs"], scenario)
        envs.use_interface(self._interface)
        discounted, gamma = config.action == "weights", config.hyperparameters["gamma"]
        self._env = env = DiscountedTraining(envs, gamma) if discounted else MyopicTraining(envs)
        last = run.folder / records.LAST
        self._model: Any = (
            load_model(config, env, last) if last.exists() else new_model(config, env)
        )
        # Saved with the model, so that a checkpoint and its history cannot part.
        self._curve: list[Point] = vars(self._model).setdefault("learning_curve", [])
        self._cpu_start = time.process_time() - vars(self._model).get("cpu_seconds", 0.0)

    def learn(self, tensorboard: bool) -> None:
        run, model = self._run, self._model
        run.write_config()
        logs = (
            [TensorBoardOutputFormat(str(run.folder / records.TENSORBOARD))] if tensorboard else []
        )
        model.set_logger(Logger(None, list(logs)))
        self._env.seed(run.config.training_seed(model.num_timesteps))  # over SB3's small seeds
        try:
            if self._curve:
                run.publish(model)
            else:
                self._checkpoint()
            if model.num_timesteps < run.config.steps:
                left = run.config.steps - model.num_timesteps
                model.learn(left, self, reset_num_timesteps=False)
            if model.num_timesteps > self._curve[-1]["steps"]:
                self._checkpoint()
            run.plot(self._curve)
        except KeyboardInterrupt:
            if self._curve and model.num_timesteps > self._curve[-1]["steps"]:
                self._commit()
            raise
        finally:
            model.logger.close()

    def _on_rollout_start(self) -> None:
        every = self._run.config.eval_every
        if self._model.num_timesteps // every > self._curve[-1]["steps"] // every:
            self._checkpoint()
            self._run.plot(self._curve)

    def _on_step(self) -> bool:
        if self._progress is not None:
            total = self._run.config.steps
            self._progress(min(self.num_timesteps, total), total)
        return True

    def _checkpoint(self) -> None:
        """Evaluate the agent as it will be stored, then save everything."""
        run, model = self._run, self._model
        scenario = run.scenario.replace(horizon=min(run.scenario.horizon, _EVALUATION_SLOTS))
        agent = from_network(self._interface, Network.from_sb3(model.policy))
        result = evaluate(agent, scenario, run.config.eval_episodes, EVALUATION_SEED)
        scores = {name: result[name].mean for name in ("return", "ee", "backlog", "power")}
        point = {"steps": model.num_timesteps, "cpu_seconds": self._cpu_seconds()} | scores
        self._curve.append(point | {"unstable": result.unstable, "verdict": result.verdict})
        self._commit()
        run.publish(model)
        for name, value in scores.items():
            model.logger.record(f"eval/{name}", value)
        model.logger.dump(model.num_timesteps)
        if self._on_evaluation is not None:
            self._on_evaluation(dict(self._curve[-1]))

    def _commit(self) -> None:
        self._model.cpu_seconds = self._cpu_seconds()
        self._run.commit(self._model)

    def _cpu_seconds(self) -> float:
        return round(time.process_time() - self._cpu_start, 1)
