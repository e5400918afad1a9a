# With sleep a decision holds for 10 slots, and hcran train then takes a tenth of these steps.
HCRANControl-v0:
  policy: MlpPolicy
  n_timesteps: 400000
  n_envs: 16
  gamma: 0.9
  learning_rate: lin_0.001
  batch_size: 128
  buffer_size: 100000
  learning_starts: 1000
  train_freq: 1
  gradient_steps: 4
  target_update_interval: 500
  exploration_fraction: 0.3
  exploration_final_eps: 0.02
  normalize: { norm_obs: false, norm_reward: true }
  policy_kwargs: { net_arch: [64, 64] }
  env_kwargs: { actions: discrete, smoothing: 1, horizon: 500 }
