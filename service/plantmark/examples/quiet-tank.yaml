# The quadruple tank with weak sensors and calm water: an echo spreads over many samples.
sample_time: 1
model:
  A: [[0.9683, 0, 0.0819, 0], [0, 0.978, 0, 0.06377], [0, 0, 0.9167, 0], [0, 0, 0, 0.9355]]
  B: [[0.1638, 0.004], [0.002, 0.1242], [0, 0.0917], [0.0604, 0]]
  C: [[0.5, 0, 0, 0], [0, 0.5, 0, 0]]
  Q: [1e-4, 1e-4, 1e-4, 1e-4]
  R: [1e-3, 1e-3]
controller: {type: lqg, W: [5, 5, 1, 1], U: [2, 2]}
watermark: {budget_percent: 5}
detector: {arl_h: 1e7}
