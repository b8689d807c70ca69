# What the simulated car did over one period.

std_msgs/Header header  # that of the state at which the period began
uint64 tick             # [count] periods simulated before this one
float64 steering_angle  # [rad] applied
float64 braking_moment  # [N m] applied
bool late               # [flag] the state's command had not come, so an older one was held
uint64 late_commands    # [count] late periods so far, this one included

# The truth at the period's end, without sensor noise.
float64 lateral_offset        # [m] of the centre of gravity, left of the road's reference line
float64 lateral_acceleration  # [m/s^2] NaN for a plant that is not made from a vehicle file
