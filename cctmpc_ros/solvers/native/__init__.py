"""The `structured` back end's C source, and the code that builds it and hands it its data."""
