HCRANControl-v0:
  policy: MlpPolicy
  n_timesteps: 124800
  n_envs: 32
  gamma: 0.9
  learning_rate: lin_0.0007
  batch_size: 256
  buffer_size: 300000
  learning_starts: 5000
  gradient_steps: 3
  ent_coef: 0.004
  normalize: { norm_obs: false, norm_reward: true }
  policy_kwargs: { net_arch: [64, 64] }
  # One slot's weights do too little for SAC's critic to see beside the noise of the channels.
  env_kwargs: { period: 4, smoothing: 1, horizon: 500 }
