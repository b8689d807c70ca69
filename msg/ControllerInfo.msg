# What a controller was configured with. Latched, so that a recording explains itself.
# A limit that the design does not have is NaN.

string config     # [text] the preset's name or the file's path, as given
string solver     # [text] the QP back end; empty for the default
bool road_design  # [flag] made from a vehicle file, so that the tube is a deviation: see Tube
bool lock_step    # [flag] the plant waits for each command, so timing is not checked
float64 period    # [s] between ticks
float64 deadline  # [s] that a solve may take; NaN in lock-step

float64 max_steering_angle        # [rad] either way
float64 max_steering_rate         # [rad/s] either way
float64 max_braking_moment        # [N m] either way; 0 for steering only
float64 max_lateral_acceleration  # [m/s^2] either way
float64 min_lateral_offset        # [m] the right-hand bound on the centre of gravity
float64 max_lateral_offset        # [m] the left-hand bound
float64 min_speed                 # [m/s] of the guaranteed range
float64 max_speed                 # [m/s] of the guaranteed range
float64 dead_time                 # [s] from a command until the wheels begin to follow

# [m] how far the point that `odometry` describes is ahead of the centre of gravity: negative for
# the rear axle. 0 for a controller that takes `state`.
float64 odometry_ahead
