# A flow loop whose PID stays in the PLC. The gateway writes only the watermark.
service:
  url: http://127.0.0.1:8000
  plant: flow
  token: {env: PLANTMARK_TOKEN}

device: {driver: modbus, host: 127.0.0.1, port: 5020, byte_order: big, word_order: little}

sensors:
  - {name: flow, unit: m³/h, register: input, address: 0, type: float32}
bias:
  - {name: valve, unit: "%", register: holding, address: 0, type: float32}

enable: {register: discrete, address: 0}
has_room: {register: discrete, address: 4000}
plc_heartbeat: {register: input, address: 2000}
alarm: {register: coil, address: 0}
guarded: {register: coil, address: 1}
unanswered: {register: coil, address: 6000}
heartbeat: {register: holding, address: 2000}
