"""The proof of the road guarantee: from a vehicle and its budgets to checked sections.

The command is a feed-forward for the bend plus a bounded *correction*. The car then splits into its
settled pose `(p, theta)`, which is a double integrator along the road, and a stable rest.
docs/guarantee.md has the theorem. This package imports nothing else from `road`.
"""
