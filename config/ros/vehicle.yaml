# Parameters for vehicle.launch.py. Copy this file, and pass the copy as `params_file:=`.
/**:
  ros__parameters:
    config: road  # a preset, or the path of your vehicle file

    # The point that the odometry describes: centre_of_gravity, rear_axle or front_axle.
    reference_point: centre_of_gravity
    reference_ahead: 0.0  # m, if it lies ahead of that point

    frame_id: ""        # of the odometry and the path; empty for any that they share
    child_frame_id: ""  # of the odometry; empty for any

    odometry_timeout: 0.3  # s; with older odometry, no command goes out
    path_timeout: 2.0      # s; likewise, once a path that was being repeated has stopped
