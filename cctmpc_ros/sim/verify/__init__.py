"""Seeded adversarial closed loops, beside a nominal MPC.

Of the rest of `sim`, it may import only `road`, `plants` and `system`.
"""
