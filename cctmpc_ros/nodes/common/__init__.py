"""What all nodes share: parameters, QoS, timing, diagnostics and conversions of messages.

Of the rest of `nodes`, it may import nothing.
"""
