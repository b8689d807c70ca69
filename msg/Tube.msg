# The sets that one tick predicts. Each is a polytope {x : F x <= y} with the same normals F.
# x starts with the fields of LateralState, in their order and units. Matrices are row-major.

std_msgs/Header header  # that of the state which the first section holds
float64 period          # [s] between sections
uint32 state_count      # [count] n, the length of x
uint32 facet_count      # [count] m, the length of each y
float64[] normals       # [1 / unit of x] F, m by n
float64[] sections      # [1] y_0 to y_N, N + 1 by m; empty without a checked tube
float64[] target        # [1] y of the invariant set that the tube ends near; empty likewise
float64[] optimal_set   # [1] y of the best invariant set for this reference; empty if none
