"""A vehicle file from a recorded drive.

Of the rest of `recording`, it may import only `drive` and `bag`.
"""
