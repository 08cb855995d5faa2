# A pole balanced on a cart, sampled at 50 Hz.
sample_time: 0.02
model:
  A:
    - [1, 0.02, -0.0001434754443, -9.563017589e-7]
    - [0, 1, -0.01435509044, -0.0001434754443]
    - [0, 0, 1.00315766, 0.02002104664]
    - [0, 0, 0.315932116, 1.00315766]
  B: [[0.0001952069946], [0.01952139907], [-0.00029275394], [-0.02929079124]]
  C: [[1, 0, 0, 0], [0, 0, 1, 0]]
  Q: [1e-8, 1e-5, 1e-8, 1e-5]
  R: [1e-5, 1e-5]
inputs:
  - {name: force, unit: N}
outputs:
  - {name: position, unit: m}
  - {name: angle, unit: rad}
controller: {type: lqg, W: [1, 0.1, 10, 0.1], U: [0.01]}
watermark: {budget_percent: 5}
detector: {arl_h: 1e7}
