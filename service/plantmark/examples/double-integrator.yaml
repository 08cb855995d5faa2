# The double integrator in Mo, Weerakkody and Sinopoli's 2015 paper.
sample_time: 1
model:
  A: [[1, 1], [0, 1]]
  B: [[0], [1]]
  C: [[1, 0]]
  Q: [0.8, 0.8]
  R: [1]
controller: {type: lqg, W: [1, 1], U: [1]}
watermark: {budget: 10}
detector: {arl_h: 1000}
