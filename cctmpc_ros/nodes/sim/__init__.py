"""The parts of the plant nodes and the demo.

Of the rest of `nodes`, it may import only `common`.
"""
