"""Sharing power among subbands and users, along directions that another solver has found.

A user's SINRs are its variables. While the others keep theirs, an SINR of s in one subband costs
exactly a s / (1 - b s), counting the power that the others need to keep theirs. So each user in
turn takes its best SINRs, for Shannon's rate or from the link's table. Prices enforce the limits.
"""
