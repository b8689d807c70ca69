"""ROS 2 wiring: the only part of the package that imports ROS."""
