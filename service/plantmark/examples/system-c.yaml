# Naha, Teixeira, Ahlén and Dey's System C: an input takes two samples to reach the sensor.
sample_time: 1
model:
  A: [[0.75, 0.2], [0.2, 1]]
  B: [[0.9, 0.5], [1.3, 0.72]]
  C: [[1.3, -0.9]]
  Q: [1, 1]
  R: [1]
controller: {type: lqg, W: [1, 2], U: [0.4, 0.7]}
watermark: {budget_percent: 5}
detector: {arl_h: 100}
