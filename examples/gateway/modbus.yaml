# The example tank (`plantmark plants put tank tank`) behind a Modbus TCP PLC.
service:
  url: http://127.0.0.1:8000
  plant: tank
  token: {env: PLANTMARK_TOKEN}

fallback: hold

device:
  driver: modbus
  host: 127.0.0.1
  port: 5020
  unit_id: 1
  byte_order: big
  word_order: little

sensors:      # in the order of the plant's outputs
  - {name: level1, unit: cm, register: input, address: 0, type: float32}
  - {name: level2, unit: cm, register: input, address: 2, type: float32}
actuators:    # in the order of the plant's inputs; these registers hold millivolts
  - {name: pump1, unit: V, register: holding, address: 0, type: uint16, scale: 0.001}
  - {name: pump2, unit: V, register: holding, address: 1, type: uint16, scale: 0.001}

alarm: {register: coil, address: 0}
on_fallback: {register: coil, address: 1}
heartbeat: {register: holding, address: 10}
