"""Runs a recorded drive past the road controller's monitor, and finds bounds that cover it.

Of the rest of `recording`, it may import only `calibrate`, `drive` and `bag`.
"""
