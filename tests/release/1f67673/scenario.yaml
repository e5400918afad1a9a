# A scenario for hcran-gym. Delete any setting to take it from `extends`, which names a scenario
# or another file. Paths are relative to this file. Text may have a unit: "23 dBm", "2 Mbit/s".

version: 1
extends: "paper"

# N, remote radio heads; give this or rrh_positions
# num_rrhs: 2

# K, users of the RRHs; give this or rue_positions
# num_rues: 3

# M, users of the macro base station; may be 0; give this or mue_positions
# num_mues: 1

# L, antennas of each RRH
rrh_antennas: 2

# antennas of the MBS
mbs_antennas: 2

# m: (x, y) of the MBS
mbs_position: [0.0, 0.0]

# m: (x, y) of each RRH
rrh_positions: [[420.0, -50.0], [420.0, 50.0]]

# m: (x, y) of each RUE
rue_positions: [[375.40825366685976, -66.7340258349554], [463.935299111379, 37.68754799128935], [421.9518971869152, -27.212241582697146]]

# m: (x, y) of each MUE
mue_positions: [[-99.01778997779834, 69.6487036798835]]

# generates the positions not given
# layout_seed: 1

# drop the users anew at each reset
random_layout: false

# Hz
bandwidth: 180000.0

# s; times Doppler, video frames and traces
slot_duration: 0.001

# dBm/Hz
noise_density: -174.0

# power-law, umi, uma: the last two are 3GPP TR 38.901's
path_loss: "power-law"

# Hz; for umi, uma and speed
carrier_frequency: 3500000000.0

# dB: path gain at 1 m
reference_gain_db: -30.0

# path gain falls with this power of the distance
path_loss_exponent: 4.0

# dB: log-normal spread, drawn at reset
shadowing_db: 0.0

# Hz; unset, slots fade independently
# doppler: 10.0

# m/s, at which all users move
speed: 0.0

# autoregressive, jakes: its course in time, under doppler or speed
fading: "autoregressive"

# estimate's error variance / mean link gain
csi_error: 0.0

# slots by which the estimate is late
csi_delay: 0

# channels to replay: a file, an array or a mapping of options
# channel_trace: "channels.npz"

# W, shared equally by the MUEs
mbs_power: 20.0

# slots between new MBS beams
mbs_beam_period: 100

# W: peak power (C3); one value, or one per RRH
max_power: 0.22

# W: long-run power budget (C1); one value, or one per RRH
average_power: 0.2

# W: most that the RRHs may leak to an MUE (C4), or inf; one value, or one per MUE
interference_limit: "-97 dBm"

# bit/Hz a slot (C5), or inf; one value, or one per RRH
fronthaul_capacity: 20.0

# the most RRHs that may serve one user
# max_cluster_size: 2

# share of peak power at or below which a link is switched off
link_threshold: 0.0

# rrh, micro, pico, femto: sets the next three
# power_model: "pico"

# W, consumed while awake; one value, or one per RRH
# static_power: 6.8

# transmit power over what it consumes; one value, or one per RRH
# amplifier_efficiency: 0.25

# W, consumed while asleep; one value, or one per RRH
# sleep_power: 4.3

# W for each bit/Hz a slot on the fronthaul; one value, or one per RRH
# fronthaul_power: 0.01

# slots of silence on waking
wake_time: 0

# J, for each wake-up; one value, or one per RRH
wake_energy: 0.0

# bit/Hz a slot: mean arrivals; one value, or one per RUE
arrival_rate: 2.0

# uniform, poisson, onoff, video, xr
traffic: "uniform"

# arrivals to replay: a file, an array or a mapping of options
# traffic_trace: { path: "arrivals.csv", random_start: true }

# share by which the load rises and falls
load_swing: 0.0

# slots in one such cycle
load_period: 1000.0

# bit/Hz, for poisson
packet_size: 1.0

# slots: mean on period, for onoff
burst_length: 10.0

# slots: mean off period, for onoff
idle_length: 10.0

# frames/s, for video and xr
frame_rate: 30.0

# group of pictures, for video
frame_pattern: "IBBPBBPBBPBB"

# bit/Hz: arrivals past it are dropped; one value, or one per RUE
buffer_size: inf

# slots within which a bit must be served, or inf; one value, or one per RUE
deadline: inf

# weight of rate against power in eta
alpha: 0.1

# weight of a user's rate in eta; one value, or one per RUE
omega: 1.0

# 1/W: weight of an RRH's power in eta; one value, or one per RRH
mu: 10.0

# utility, drift, ee, delivered
reward: "utility"

# price of backlog in utility and delivered
backlog_weight: 0.01

# price of a lost bit in those rewards; unset, more than carrying it costs
# drop_weight: 2.0

# EE-delay trade-off of drift reward
V: 100.0

# slots in an episode
horizon: 12
