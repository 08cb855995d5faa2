# A small heater, which the client examples simulate in one line. Values are offsets from nominal.
sample_time: 0.02
model: {A: [[0.9]], B: [[0.1]], C: [[1]], Q: [1e-5], R: [1e-4]}
inputs: [{name: power, unit: W, min: -10, max: 10}]
outputs: [{name: temperature, unit: K}]
controller: {type: lqg, W: [1], U: [0.1]}
watermark: {std: [0.2], correlation: 0}
