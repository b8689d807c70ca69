"""Road designs: finding one for a vehicle file, storing it, and reading it back checked.

Of `road`, it may import `proof` and `bend_table`, and nothing else that runs at each tick.
"""

from cctmpc_ros.road.design.reading import describes_a_vehicle, read_design, read_vehicle
from cctmpc_ros.road.design.stored import RoadDesign

__all__ = ["RoadDesign", "describes_a_vehicle", "read_design", "read_vehicle"]
