"""The published methods: Nikolova and Steidl's algorithms, targets and metrics, and ACE.

Algorithm II is in `ordering`, and Algorithms I and III to V are in `colour`.
"""
