# Three tanks in a row, with a pump on each outer one. All values are departures from an operating
# point, so the limits are lopsided, and an unmeasured draw can only lower the middle tank.
version: 1
period: 5
states: ["left level [dm]", "middle level [dm]", "right level [dm]"]
inputs: ["left pump [l/s]", "right pump [l/s]"]

model:
  continuous: true
  vertices:
    - A: [[-0.03, 0.03, 0], [0.03, -0.06, 0.03], [0, 0.03, -0.05]]
      B: [[0.5, 0], [0, 0], [0, 0.5]]

output:
  C: [[1, 0, 0], [0, 0, 1]]

constraints:
  state: {lower: [-3, -2.5, -2], upper: [1.5, 2, 2.5]}
  input:  # the pumps share one supply
    lower: [-0.1, -0.1]
    upper: [0.2, 0.2]
    H: [[1, 1]]
    h: [0.25]

disturbance:  # in dm/s
  lower: [-0.004, -0.015, -0.004]
  upper: [0.004, 0, 0.004]

template:  # from `cctmpc design three_tanks --search`, rounded
  transform: [[-2.069, 0, 0.131], [0, 0, -2.25], [0.037, -2.069, 0.116]]

weights:
  steady_input: 0.1

horizon: 4

scenario:
  initial_state: [-1, -1, -1]
  steps: 80
  references:
    - {step: 0, value: [1, 0.5]}
    - {step: 40, value: [-1, -0.5]}
