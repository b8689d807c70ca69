"""One self-contained HTML page about a recorded drive.

Of the rest of `recording`, it may import only `bag`.
"""
