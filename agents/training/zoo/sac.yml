# RL Zoo counts decisions in n_timesteps, where hcran train counts slots.
HCRANControl-v0:
  policy: MlpPolicy
  n_timesteps: 300000
  n_envs: 32
  gamma: 0.95
  learning_rate: lin_0.001
  batch_size: 256
  buffer_size: 300000
  learning_starts: 2000
  gradient_steps: 1
  ent_coef: 0.002
  normalize: { norm_obs: false, norm_reward: true }
  policy_kwargs: { net_arch: [64, 64] }
  env_kwargs: { smoothing: 1, horizon: 500 }
