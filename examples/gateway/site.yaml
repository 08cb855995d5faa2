# Two loops and an indication. Points of a kind lie side by side, so that they share a request.
service:
  url: http://127.0.0.1:8000
  token: {env: PLANTMARK_TOKEN}

device: {driver: modbus, host: 127.0.0.1, port: 5020, byte_order: big, word_order: little}

loops:
  - plant: flow
    sensors: [{register: input, address: 0, type: float32}]
    bias: [{register: holding, address: 0, type: float32}]
    enable: {register: discrete, address: 0}
    has_room: {register: discrete, address: 4000}
    plc_heartbeat: {register: input, address: 2000}
    alarm: {register: coil, address: 0}
    guarded: {register: coil, address: 1}
    unanswered: {register: coil, address: 6000}
    heartbeat: {register: holding, address: 2000}
  - plant: level
    sensors: [{register: input, address: 2, type: float32}]
    bias: [{register: holding, address: 2, type: float32}]
    enable: {register: discrete, address: 1}
    has_room: {register: discrete, address: 4001}
    plc_heartbeat: {register: input, address: 2001}
    alarm: {register: coil, address: 2}
    guarded: {register: coil, address: 3}
    unanswered: {register: coil, address: 6001}
    heartbeat: {register: holding, address: 2001}
  - plant: trip-pressure
    sensors: [{register: input, address: 4, type: float32}]
    plc_heartbeat: {register: input, address: 2000}
