# This is for a period of one slot. With a longer one, hcran train raises gamma to the power of the
# period, and divides n_steps and batch_size by the period or by 4, whichever is less.
HCRANControl-v0:
  policy: hcran_agents.SharedPolicy
  n_timesteps: 491520
  n_envs: 32
  n_steps: 64
  batch_size: 512
  n_epochs: 5
  gamma: 0.98
  gae_lambda: 0.75
  clip_range: 0.3 # PPO clips all the entries of an action together.
  learning_rate: lin_0.0025
  normalize: { norm_obs: false, norm_reward: true }
  policy_kwargs: { log_std_init: -1.3 }
  env_kwargs: { smoothing: 1, horizon: 500 }

# A discount of 0 needs the drift reward, which hcran train puts on these two environments.
HCRANStructured-v0: &myopic
  policy: MlpPolicy
  n_timesteps: 8000000
  n_envs: 1024
  n_steps: 8
  batch_size: 1024
  n_epochs: 4
  gamma: 0.0
  gae_lambda: 0.0
  ent_coef: 0.02
  learning_rate: lin_0.0015
  policy_kwargs: { net_arch: { pi: [192, 192], vf: [128, 128] }, log_std_init: -1.0 }
HCRAN-v0: *myopic
