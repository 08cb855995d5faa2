# Two loops on one connection. Points of a kind lie side by side, so that they share a request.
service:
  url: http://127.0.0.1:8000
  token: {env: PLANTMARK_TOKEN}

device: {driver: modbus, host: 127.0.0.1, port: 5020, byte_order: big, word_order: little}

loops:
  - plant: flow
    sensors: [{register: input, address: 0, type: float32}]
    bias: [{register: holding, address: 0, type: float32}]
    enable: {register: discrete, address: 0}
    alarm: {register: coil, address: 0}
    guarded: {register: coil, address: 1}
    heartbeat: {register: holding, address: 2000}
  - plant: level
    sensors: [{register: input, address: 2, type: float32}]
    bias: [{register: holding, address: 2, type: float32}]
    enable: {register: discrete, address: 1}
    alarm: {register: coil, address: 2}
    guarded: {register: coil, address: 3}
    heartbeat: {register: holding, address: 2001}
