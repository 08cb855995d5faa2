# Johansson's quadruple tank at its minimum-phase operating point, in centimetres and volts.
# Two pumps feed four tanks, each 20 cm tall. Only the two lower levels are measured.
sample_time: 1
model:
  continuous: true
  A: [[-0.01613, 0, 0.04348, 0], [0, -0.01111, 0, 0.03333], [0, 0, -0.04348, 0], [0, 0, 0, -0.03333]]
  B: [[0.08325, 0], [0, 0.06281], [0, 0.04786], [0.03122, 0]]
  C: [[1, 0, 0, 0], [0, 1, 0, 0]]
  Q: [2.5e-5, 2.5e-5, 2.5e-5, 2.5e-5]
  R: [1e-4, 1e-4]
inputs:
  - {name: pump1, unit: V, nominal: 3, min: 0, max: 10, safe: 0}
  - {name: pump2, unit: V, nominal: 3, min: 0, max: 10, safe: 0}
outputs:
  - {name: level1, unit: cm, nominal: 12.4, min: 0, max: 20}
  - {name: level2, unit: cm, nominal: 12.7, min: 0, max: 20}
controller: {type: lqg, W: [1, 1, 0, 0], U: [0.1, 0.1]}
watermark: {std: [0.1, 0.1], boost: 3, correlation: 0}
detector: {false_alarm_interval: 365d}
