# The lane change of Badalamenti et al. (doi 10.1109/LCSYS.2024.3408750), with its limits and
# weights. It is far too violent for a real car.
version: 1
period: 0.025
# The paper's text swaps v_y and e_psi; its template and bounds use this order.
states: ["e_y [m]", "v_y [m/s]", "e_psi [rad]", "yaw rate [rad/s]"]
inputs: ["steering angle [rad]", "braking moment [Nm]"]

model:
  continuous: true
  speed_dependent:
    A: [[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [0, 0, 0, 0]]
    A_speed: [[0, 0, 1, 0], [0, 0, 0, -1], [0, 0, 0, 0], [0, 0, 0, 0]]
    A_inverse_speed:
      - [0, 0, 0, 0]
      - [0, -171.2893, 0, 85.2523]
      - [0, 0, 0, 0]
      - [0, 42.1875, 0, -199.6488]
    B: [[0, 0], [65.8919, 0], [0, 0], [43.6411, 0.2287e-3]]
    min_speed_kmh: 40
    max_speed_kmh: 65
    max_cut_kmh: 60     # the hull stops shrinking here
    speed_tolerance: 0  # m/s; set it to the peak-to-peak noise of the speed signal

output:
  C: [[1, 0, 0, 0]]

constraints:
  state:  # 20 degrees of heading
    lower: [-3, -4, -0.3490658503988659, -3]
    upper: [3, 4, 0.3490658503988659, 3]
  input:  # 10 degrees of steering
    lower: [-0.17453292519943295, -2]
    upper: [0.17453292519943295, 2]

disturbance:  # the side wind's speed, squared
  matrix: [[0], [0.0018], [0], [-0.0022]]
  lower: [0]
  upper: [100]

template:
  transform:
    - [0.0712, -0.2667, 0.2667, 0.0712]
    - [2.5077, 0, 0, -1.4923]
    - [-0.0718, -0.0024, -0.1472, -0.0011]
    - [0, 1.1729, 1.8271, 0]

weights:
  vertex: [1e-3, 1e-3, 1e-3, 1e-3, 1e-2, 1e-2]
  center: [100, 100, 100, 100, 1e-2, 1e-2]
  reference: 10
  section: 1e-3
  input: 1e-2

horizon: 3
gamma: 0.95

scenario:
  initial_state: [-1.5, 0, 0, 0]
  steps: 121
  references:
    - {step: 0, value: -1.5}
    - {step: 30, value: 1.5}
  speed: {initial_kmh: 40, from_step: 30, gain: 0.4, acceleration: 1}
