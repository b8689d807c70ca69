"""The parts of the controller nodes: their lifecycle, inputs, ticks, verdicts and reports.

Of the rest of `nodes`, it may import only `common`.
"""
