"""The paper's figures and numbers.

Of the rest of `analysis`, it may import only `baselines`.
"""
