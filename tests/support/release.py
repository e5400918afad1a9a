"""What a release promises, read off the installed package.

Run as a script, with a release installed, it writes that release's pins into the folder given.
It uses public names alone, and grows with each release, so an older folder holds fewer pins.
"""

import contextlib
import inspect
import io
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import hcran_agents
import hcran_gym
from hcran_agents.cli import main

COMMANDS = ["compare", "run", "train", "sweep", "reproduce", "find-v", "scenario", "export"]
COMMANDS += ["benchmark", "bound", "capacity", "plot"]
POLICIES = ["lyapunov", "search", "adaptive", "graph-plain", "rzf", "mf", "local", "random"]
AGENTS = ["ppo", "sac", "ppo-weights", "ppo-fronthaul", "graph", "td3-raw"]
STORED_AGENTS = ["run", "run/best.zip", "model.zip", "run-graph", "run-raw", "run-raw/best.zip"]
SMALL = {"num_rues": 3, "num_rrhs": 2, "num_mues": 1, "arrival_rate": 2.0, "horizon": 12}
SMALL |= {"reward": "utility"}
NETWORKS = {
    "paper": {},
    "fronthaul": {"scenario": "fronthaul", "reward": "drift"},
    "large": {"scenario": "large", "traffic": "video"},
    "estimated": {"doppler": 40, "csi_error": 0.02, "csi_delay": 1, "traffic": "onoff"},
    "generated": {"num_rrhs": 3, "num_rues": 5, "rrh_antennas": 1, "layout_seed": 4},
    "redrawn": {"random_layout": True, "shadowing_db": 5, "traffic": "poisson", "num_mues": 0},
    "lossy": {"buffer_size": 9, "reward": "ee"},
    "green": {"scenario": "green", "fronthaul_power": 0.05, "link_threshold": 0.6},
    "urban": {"scenario": "urban", "speed": "40 km/h", "csi_delay": 2, "max_cluster_size": 2},
    "xr": {"scenario": "xr", "deadline": [4, 10, 25, "inf"], "buffer_size": 60},
}


def hcran(*words):
    """What the command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        assert main(list(map(str, words))) == 0
    return text.getvalue()


def names():
    """Every public name, with its arguments' places and defaults, and every flag."""
    found = set()
    for package in hcran_gym, hcran_agents:
        for name in package.__all__:
            found.add(name)
            parameters = inspect.signature(getattr(package, name)).parameters.values()
            for place, each in enumerate(parameters):
                if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
                    found.add(f"{name}(argument {place} is {each.name})")
                if each.kind in (each.KEYWORD_ONLY, each.POSITIONAL_OR_KEYWORD):
                    default = "" if each.default is each.empty else repr(each.default)
                    found |= {f"{name}({each.name}=)", f"{name}({each.name}={default})"}
    for command in COMMANDS:
        flags = re.findall(r"(?<![\w-])--[A-Za-z][\w-]*", hcran(command, "--help"))
        found |= {f"hcran {command} {flag}" for flag in flags}
    return found


def returned():
    """The attributes and keys of what the public functions return."""
    scenario = hcran_gym.load_scenario(**SMALL)
    env = gym.make("HCRAN-v0", scenario=scenario)
    observation, _ = env.reset(seed=0)
    policy = hcran_agents.load_policy("lyapunov", env)
    result = hcran_agents.evaluate(policy, env, 2, trace=True)
    compared = hcran_agents.compare("rzf", env, 2, V=[10, 100], built_in=False)
    choice = hcran_agents.find_v(1.01, scenario, policy="rzf", episodes=2, V=0.1)
    problem = hcran_agents.SlotProblem(
        channels=np.ones((1, 1, 1)), noise=1, max_power=1, rate_weights=1, power_prices=0
    )
    scores = hcran_agents.benchmark(lambda env: None, quick=True, workers=1)
    standing = scores[next(iter(scores))]
    top = hcran_agents.bound(scenario, 2)
    capacity = hcran_agents.max_load(scenario, slots=32)
    objects = {
        "scores": scores,
        "standing": standing,
        "outcome": next(iter(standing.tasks.values())),
        "bound": top,
        "capacity": capacity,
        "parallel env": hcran_gym.parallel_env(scenario),
        "observation": hcran_gym.decode_observation(scenario, observation),
        "policy": policy,
        "evaluation": result,
        "estimate": result["ee"],
        "comparison": compared,
        "entry": compared["rzf"],
        "choice": choice,
        "trial": choice.trials[0],
        "problem": problem,
        "solution": hcran_agents.solve_slot(problem),
        "scenario": scenario,
    }
    keys = {what: [n for n in dir(thing) if n[0] != "_"] for what, thing in objects.items()}
    keys |= {
        "info": env.step(policy.predict(observation)[0])[4],
        "metrics": result,
        "per_episode": result.per_episode,
        "trace": result.trace,
        "evaluation dict": result.to_dict(),
        "comparison dict": compared.to_dict(),
        "entry dict": compared.to_dict()["entries"][0],
        "comparison row": compared.rows()[0],
        "choice dict": choice.to_dict(),
        "scores dict": scores.to_dict(),
        "scores row": scores.rows()[0],
        "bound dict": top.to_dict(),
        "capacity dict": capacity.to_dict(),
        "sweep": hcran_agents.sweep("rzf", scenario=scenario, seeds=1, workers=1).columns,
    }
    return {f"{what}: {key}" for what, listed in keys.items() for key in listed}


def trajectory(env, slots=140):
    """Each quantity's sum over an episode, weighted so that no two entries can swap unseen."""
    observation, _ = env.reset(seed=3)
    rng, sums = np.random.default_rng(8), {}
    for slot in range(slots):
        size = env.action_space.shape
        action = rng.uniform(-0.7, 0.7, size) * (rng.random(size) < 0.5)
        observation, reward, _, truncated, info = env.step(action.astype(np.float32))
        seen = info | {"observation": abs(observation), "reward": reward, "truncated": truncated}
        for name, value in seen.items():
            weights = (1 + slot / slots) * np.arange(1, np.size(value) + 1)
            sums[name] = sums.get(name, 0.0) + float(np.ravel(value) @ weights)
    return sums


def played(name, **settings):
    env = gym.make("HCRAN-v0", **{"horizon": 30, "reward": "utility"} | settings)
    result = hcran_agents.evaluate(hcran_agents.load_policy(name, env), env, 2)
    return {metric: result[metric].mean for metric in ("power", "throughput")}


def write_files(folder):
    """One small file of each format."""
    from stable_baselines3 import PPO

    settings = [word for pair in SMALL.items() for word in ("--set", "{}={}".format(*pair))]
    for form in "toml", "yaml", "json":
        (folder / f"scenario.{form}").write_text(hcran("scenario", "--format", form, *settings))
    for form in "npz", "mat", "csv":
        hcran("export", folder / f"episode.{form}", "--seed", 3, *settings)
    hcran("run", "rzf", "--episodes", 2, "--json", folder / "result.json", *settings)
    (folder / "bound.json").write_text(hcran("bound", "--episodes", 2, "--json", *settings))
    (folder / "capacity.json").write_text(hcran("capacity", "--slots", 64, "--json", *settings))
    scenario = hcran_gym.load_scenario(**SMALL)
    modelled = scenario.replace(channel_model=hcran_gym.RayleighFading())
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        hcran("compare", "rzf", "--only", "--V", 10, 100, "--episodes", 2, *settings)
        hcran_agents.sweep("rzf", scenario=modelled, seeds=2, out="sweep", workers=1)
        tiny = {"n_envs": 4, "layers": [4], "critic_layers": [4], "batch_size": 16}
        hcran_agents.train(
            "run", action="structured", scenario=modelled, steps=64, eval_episodes=1, **tiny
        )
        brief = {"scenario": scenario, "steps": 64, "eval_episodes": 1}
        hcran_agents.train("run-graph", algorithm="graph", networks=1, users=6, **brief)
        hcran_agents.train("run-raw", algorithm="td3-raw", n_envs=4, batch_size=16, **brief)
        hcran("benchmark", "mf", "--quick", "--out", "scores")
        shutil.rmtree("scores/episodes")
        Path("run-graph/best.zip").unlink()  # It is no SB3 model, and `last.zip` has its format.
        for name in "run", "run-graph", "run-raw", "sweep", "results", "scores":
            left_out = shutil.ignore_patterns("*.png", "*.tex", ".lock")
            shutil.copytree(name, folder / name, ignore=left_out)
    env = gym.make("HCRAN-v0", scenario=scenario)
    model = PPO("MlpPolicy", env, policy_kwargs={"net_arch": [4]}, seed=0)
    model.save(folder / "model.zip")
    for env_id in "HCRAN-v0", "HCRANStructured-v0":
        (folder / f"{env_id}.json").write_text(gym.make(env_id, **SMALL).spec.to_json())


def record(folder):
    folder.mkdir()
    write_files(folder)
    pins = {
        "names": sorted(names()),
        "returned": sorted(returned()),
        "trajectories": {
            f"{env_id} {name}": trajectory(gym.make(env_id, **settings))
            for env_id in ("HCRAN-v0", "HCRANStructured-v0")
            for name, settings in NETWORKS.items()
        },
        "small": trajectory(gym.make("HCRAN-v0", **SMALL), SMALL["horizon"]),
        "policies": {name: played(name) for name in POLICIES + AGENTS},
        "agents": {name: played(str(folder / name), **SMALL) for name in STORED_AGENTS},
    }
    (folder / "pins.json").write_text(json.dumps(pins, indent=1) + "\n")


if __name__ == "__main__":
    record(Path(sys.argv[1]).absolute())
