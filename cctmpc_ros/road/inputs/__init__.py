"""From odometry, a path and transforms to what the road controller is given at each tick.

The nodes and `replay` share this stage. It takes anything with the fields of the ROS messages, and
imports no ROS. Times are in seconds, on a clock that the caller supplies.

Of the rest of `road`, it may import nothing.
"""
