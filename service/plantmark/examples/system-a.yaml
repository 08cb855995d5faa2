# Naha, Teixeira, Ahlén and Dey's System A: an unstable plant with two inputs and one sensor.
sample_time: 1
model:
  A: [[0.75, 0.2], [0.2, 1]]
  B: [[0.9, 0.5], [0.1, 1.2]]
  C: [[1, -1]]
  Q: [1, 1]
  R: [1]
controller: {type: lqg, W: [1, 2], U: [0.4, 0.7]}
watermark: {budget_percent: 2}
detector: {arl_h: 1000}
