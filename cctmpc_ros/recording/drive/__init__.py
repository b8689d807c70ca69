"""A recorded drive against a vehicle file: what `replay` and `calibrate` share.

Of the rest of `recording`, it may import only `bag`.
"""
