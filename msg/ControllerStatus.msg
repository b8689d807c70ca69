# What stands behind one command. Base safety decisions on `guaranteed`, not on `status`.

string OPTIMAL=optimal
string FALLBACK=fallback
string RECOVERY=recovery

std_msgs/Header header  # that of the state which the command answers

# [text] OPTIMAL: solved and checked. FALLBACK: the previous tube, shifted.
# RECOVERY: best effort, with no proof.
string status

bool guaranteed      # [flag] a checked tube holds the state, and the model's assumptions hold
string reason        # [text] for people: why not guaranteed, or else which assumption just broke
string[] notes       # [text] for people: events of this tick, such as why it fell back
float64 lane_offset  # [m] the reference used
float64 speed        # [m/s] the speed used
float64 cost         # [1] the tube's cost, constant included; NaN without a tube
float64 lyapunov     # [1] that cost less the optimal invariant set's; NaN without either
float64 solve_time   # [s] spent in the solver
float64 latency      # [s] to the command, from the state's stamp; from its arrival if clocks differ
bool polished        # [flag] the solver's answer failed the check and an exact step finished it
