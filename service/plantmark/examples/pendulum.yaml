# Gymnasium's Pendulum-v1, linearised about upright.
sample_time: 0.05
model:
  A: [[1.0375, 0.05], [0.75, 1]]
  B: [[0.0075], [0.15]]
  C: [[1, 0], [0, 1]]
  Q: [[1.40725e-7, 2.8125e-6], [2.8125e-6, 5.62501e-5]]  # a torque noise of 0.05
  R: [2.5e-5, 4e-4]
inputs:
  - {name: torque, unit: N m, min: -2, max: 2}
outputs:
  - {name: angle, unit: rad}
  - {name: rate, unit: rad/s}
controller: {type: lqg, W: [10, 1], U: [0.1]}
watermark: {std: [0.1]}
detector: {arl_h: 1e6}
