"""Reading and writing rosbag2's formats.

Of the rest of `recording`, it may import nothing.
"""
