"""The solver benchmark.

Of the rest of `analysis`, it may import nothing.
"""
