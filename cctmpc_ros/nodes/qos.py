"""The quality of service of our topics."""

from rclpy.qos import QoSProfile, ReliabilityPolicy

# Matches every publisher, and never works through a backlog of old measurements.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# Matches every subscriber that does not ask for history.
OUTPUT = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)

# For a listener that wants every message of a reliable publisher.
EVERY = QoSProfile(depth=1000, reliability=ReliabilityPolicy.RELIABLE)
