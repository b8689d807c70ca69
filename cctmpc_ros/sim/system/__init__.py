"""A system file's scenario, played on the file's own model.

Of the rest of `sim`, it may import nothing.
"""
