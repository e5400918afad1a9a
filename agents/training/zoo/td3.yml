# These values were not tuned for TD3.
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
  noise_type: normal
  noise_std: 0.2
  normalize: { norm_obs: false, norm_reward: true }
  policy_kwargs: { net_arch: [64, 64] }
  env_kwargs: { period: 4, smoothing: 1, horizon: 500 }

# A discount of 0 needs the drift reward, which hcran train puts on these two environments.
HCRANStructured-v0: &myopic
  policy: MlpPolicy
  n_timesteps: 2000000
  n_envs: 128
  gamma: 0.0
  learning_rate: lin_0.001
  batch_size: 512
  buffer_size: 200000
  learning_starts: 5000
  gradient_steps: 2
  policy_delay: 8
  noise_type: normal
  noise_std: 0.2
  policy_kwargs: { net_arch: [128, 128] }
HCRAN-v0: *myopic
