"""The solver `search`, which works in the uplink, where a slot has only K unknowns.

Put the prices z on the limits. By uplink-downlink duality the slot is then

    maximise  sum_k W_k ln(1 + q_k tau_k) - sum_k q_k    over the uplink powers q >= 0
    tau_k = h_k^H (diag(X + lambda) + sum_m nu_m g_m g_m^H + sum_{j != k} q_j h_j h_j^H)^-1 h_k

on the antennas of user k's cluster, where W_k is its weight less its RRHs' fronthaul prices. A
round sweeps over q (`sweep`), finds the downlink beams with the same rates (`downlink`), and moves
the prices (`prices`, `curvature`). `rounds` repeats that while users `select` their clusters, and
`search` does so from several `starts` and over `moves`.
"""
