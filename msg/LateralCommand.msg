# The input to hold for one period. Always finite and within the configured limits.

std_msgs/Header header  # that of the state which this command answers
float64 steering_angle  # [rad] at the front road wheels, left positive
float64 braking_moment  # [N m] yaw moment from differential braking, anticlockwise positive
