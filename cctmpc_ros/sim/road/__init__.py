"""Drives along a path: scenarios, the closed loop, its metrics, and baseline controllers.

Of the rest of `sim`, it may import only `plants`, `system` and `figures`.
"""
