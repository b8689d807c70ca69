# The open-loop unstable example of Badalamenti et al. (doi 10.1109/LCSYS.2024.3408750).
version: 1

model:
  vertices:
    - A: [[1.1, 1], [0, 1]]
      B: [[0.5], [1]]

output:
  C: [[1, 0]]

constraints:
  state: {lower: [-5, -2], upper: [5, 3]}
  input: {lower: [-1], upper: [2]}

disturbance: {lower: [0, -0.5], upper: [0, 0.5]}

template:
  polygon: 12

weights:
  vertex: [10, 10, 1]
  center: 1
  reference: 100
  section: 1e-3
  input: 1e-3
  spread: 1

horizon: 5
gamma: 0.95

scenario:
  initial_state: [-3.12, 2.95]
  steps: 31
  references:
    - {step: 0, value: 5}
    - {step: 15, value: -5}
