# A tank's level under its own PID, with no model: the service learns one.
sample_time: 5
inputs: [{name: valve, unit: "%"}]
outputs: [{name: level, unit: "%"}]
controller: {type: bias}
watermark: {size: [4], peak: [8], every: 500s}
