"""The `structured` back end's C source, and the code that builds it and hands it its data.

Of the rest of `solvers`, it may import only `problem`.
"""
