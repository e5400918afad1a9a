"""A proven upper bound on a slot's value. docs/bounds.md has the proof.

With prices on the limits, uplink-downlink duality turns the slot into

    maximise  sum_k max_S W_kS ln(1 + q_k tau_kS(q)) - sum_k q_k    over the uplink powers q >= 0

where S runs over the `clusters` that user k may have. That is bounded by branch and bound
(`linear`, `boxes`) or, more loosely but at any size, by `cancelling` interference. Any prices give
a bound, and `certify` moves them to lower it.
"""
