# A heat exchanger under its own PID, with no model: the service learns one.
sample_time: 2
inputs: [{name: valve, unit: "%"}]
outputs: [{name: outlet, unit: °C}]
controller: {type: bias}
watermark: {size: [4], peak: [8], every: 200s}
