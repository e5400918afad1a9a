"""Train a Stable-Baselines3 agent."""

import argparse
import shlex
import sys
from typing import Any

from ..options import add_scenario_options, parse_value, scenario_from, split_assignment


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="FOLDER", help="the run's folder (default: runs/ALGORITHM-ACTION-SEED)")
    add(
        "--algorithm",
        type=str.lower,
        help="ppo (the default), sac, td3 or dqn; td3-raw: TD3 with BeamformingPolicy; graph: the "
        "agent for any network, fine-tuned on a --scenario or else trained anew",
    )
    add(
        "--action",
        help="control (the default): users' weights and RRHs' sleep, as in HCRANControl-v0; "
        "weights: the same without sleep; structured: powers, priorities and links; raw: the "
        "beamformers, which only td3-raw learns",
    )
    add(
        "--control",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="an argument of HCRANControl-v0, such as period=5 or decisions=sleep; repeatable",
    )
    add_scenario_options(parser)
    add("--steps", metavar="N", help="slots to train on, such as 2e6 (default: some minutes)")
    add("--seed", type=int, help="of the network and its training episodes (default: 0)")
    add("--resume", action="store_true", help="continue the run in the folder, with its settings")
    add("--eval-every", metavar="N", help="steps between evaluations and checkpoints")
    add("--eval-episodes", metavar="N", help="episodes in each evaluation (default: 16)")
    add(
        "--hyper",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="override a hyperparameter, such as learning_rate=3e-4; repeatable",
    )
    add("--tensorboard", action="store_true", help="write logs into FOLDER/tensorboard")


def run(arguments: argparse.Namespace) -> int | None:
    from ...evaluation.feasibility import RAW_BEAMS
    from ...policies.learned import records
    from ...training.config import OWN_ACTION
    from ...training.train import train
    from ..display import progress_bar, say

    algorithm = arguments.algorithm or "ppo"
    action = arguments.action or "control"
    kind = algorithm if algorithm in OWN_ACTION else f"{algorithm}-{action}"
    out = arguments.out or f"runs/{kind}-{arguments.seed or 0}"
    try:
        with progress_bar("training") as update:
            folder = train(
                out,
                algorithm=arguments.algorithm,
                action=arguments.action,
                scenario=scenario_from(arguments) if arguments.scenario or arguments.set else None,
                steps=arguments.steps,
                seed=arguments.seed,
                resume=arguments.resume,
                eval_every=arguments.eval_every,
                eval_episodes=arguments.eval_episodes,
                hyperparameters=_assigned(arguments.hyper),
                control=_assigned(arguments.control) or None,
                tensorboard=arguments.tensorboard,
                progress=update,
                on_evaluation=lambda point: print(_line(point), file=sys.stderr, flush=True),
            )
    except KeyboardInterrupt:
        again = f"hcran train --out {shlex.quote(out)} --resume"
        print(f"hcran: interrupted; continue with: {again}", file=sys.stderr)
        return 130
    kept = records.read_record(folder / records.AGENT)
    say(f"kept: {_line(kept['checkpoint'])}")
    if (kept["action"], kept["actor"]) == ("raw", "dense") and kept["checkpoint"]["unstable"]:
        say(RAW_BEAMS)
    say(f"learning curve: {folder / records.PLOT}")
    return None


def _assigned(texts: list[str]) -> dict[str, Any]:
    return {name: parse_value(name, text) for name, text in map(split_assignment, texts)}


def _line(point: dict[str, Any]) -> str:
    return (
        f"{point['steps']:>11,} steps  return {point['return']:9.1f}  "
        f"eta {point['delivered_ee']:7.3f}  backlog {point['backlog']:7.1f}  {point['verdict']}"
    )
