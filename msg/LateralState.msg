# The car's motion relative to the road's reference line, at its centre of gravity.
# Signs follow REP 103: left and anticlockwise are positive.

std_msgs/Header header    # stamp: when the state was measured
float64 lateral_offset    # [m] distance from the reference line
float64 lateral_velocity  # [m/s] along the car's own y axis
float64 heading_error     # [rad] the car's heading less the road's
float64 yaw_rate          # [rad/s]
