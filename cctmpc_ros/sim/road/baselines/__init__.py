"""Controllers to compare the road controller with. They steer only, and guarantee nothing.

Of the rest of `sim.road`, it may import nothing.
"""

from cctmpc_ros.sim.road.baselines.nominal_mpc import NominalMpc
from cctmpc_ros.sim.road.baselines.pure_pursuit import PurePursuit
from cctmpc_ros.sim.road.baselines.stanley import Stanley

__all__ = ["NominalMpc", "PurePursuit", "Stanley"]
