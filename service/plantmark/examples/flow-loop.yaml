# A flow under its own PID, with no model: the service learns one.
sample_time: 1
inputs: [{name: valve, unit: "%"}]
outputs: [{name: flow, unit: m³/h}]
controller: {type: bias}
watermark: {size: [4], peak: [8], every: 60s}
