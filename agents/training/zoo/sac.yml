HCRANControl-v0:
  policy: hcran_agents.SharedSACPolicy
  n_timesteps: 124800
  n_envs: 32
  gamma: 0.8
  learning_rate: lin_0.003
  batch_size: 128
  buffer_size: 300000
  learning_starts: 1000
  gradient_steps: 1
  tau: 0.05
  ent_coef: 0.004
  normalize: { norm_obs: false, norm_reward: true }
  # One slot's weights do too little for SAC's critic to see beside the noise of the channels.
  env_kwargs: { period: 4, smoothing: 1, horizon: 500 }

# A discount of 0 needs the drift reward, which hcran train puts on these two environments.
HCRANStructured-v0: &myopic
  policy: MlpPolicy
  n_timesteps: 2500000
  n_envs: 128
  gamma: 0.0
  learning_rate: lin_0.002
  batch_size: 512
  buffer_size: 200000
  learning_starts: 5000
  gradient_steps: 1
  ent_coef: auto_0.01
  entropy_per_action: -1.5 # Only hcran train reads this. Times the action's size, it is target_entropy.
  policy_kwargs: { net_arch: [128, 128] }
HCRAN-v0: *myopic
