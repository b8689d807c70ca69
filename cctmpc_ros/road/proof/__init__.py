"""The proof of the road guarantee: from a vehicle and its budgets to checked sections.

The command is a feed-forward for the bend plus a bounded *correction*. The car then splits into its
settled pose `(p, theta)`, which is a double integrator along the road, and a stable rest.
docs/guarantee.md has the theorem. It may import `vehicle` and the small shared modules, and nothing
else of `road`.
"""
