"""Plug in a precoder of your own, and put sleep rules and an agent's environment on top."""

import gymnasium as gym
import numpy as np

from hcran_agents import Controller, evaluate, load_policy
from hcran_gym import load_scenario


class Slnr(Controller):
    """In each subband, a cell serves its best user by weight times rate.

    The beam has the highest ratio of signal to noise and leakage into the other busy users.
    """

    fair = True

    def beams(self, seen, directive):
        scenario, homes = self.scenario, self.homes(seen, directive)
        h = seen.channels / np.sqrt(seen.noise)[..., None, None]
        h = h.reshape(len(h), scenario.subbands, *h.shape[-3:])  # (B, F, K, N, L), also if F is 1
        watts = scenario.power.steady_power / scenario.subbands
        is_home = homes[:, None, :, None] == np.arange(scenario.num_rrhs)
        rates = np.log2(1 + watts * np.linalg.norm(h, axis=-1) ** 2)
        merit = directive.weights[:, None, :, None] * rates * is_home
        chosen = (merit > 0) & (merit == merit.max(axis=2, keepdims=True))

        busy = h * chosen.any(axis=3)[..., None, None]
        leakage = np.einsum("bfknl,bfknm->bfnlm", busy, busy.conj())
        noise = np.eye(scenario.rrh_antennas) / watts[:, None, None]
        directions = np.einsum("bfnlm,bfknm->bfknl", np.linalg.inv(leakage + noise), h)
        amplitudes = chosen * np.sqrt(watts) / np.linalg.norm(directions, axis=-1)
        return (amplitudes[..., None] * directions).reshape(seen.channels.shape)


if __name__ == "__main__":
    town = load_scenario("city", deployment={"sites": 3}, subbands=3, horizon=1000)
    policies = {
        "pf": load_policy("pf", town),
        "Slnr": Slnr,
        "Slnr with timers": load_policy(Slnr, town, sleep=(4, 200)),
    }
    for name, policy in policies.items():
        result = evaluate(policy, town, episodes=2)
        print(f"{name}: {result['upt']} Mbit/s at {result['consumed_power']} W")

    env = gym.make("HCRANControl-v0", scenario=town, controller=Slnr)
    env.reset(seed=0)
    print("An agent's first reward:", env.step(env.action_space.sample())[1])
