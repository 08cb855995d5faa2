# A flow loop in a Siemens PLC, wired as a bias through data block 10.
service:
  url: http://127.0.0.1:8000
  plant: flow
  token: {env: PLANTMARK_TOKEN}

device: {driver: s7, host: 127.0.0.1, rack: 0, slot: 1}

sensors:
  - {name: flow, unit: m³/h, address: DB10.DBD0, type: float32}
bias:
  - {name: valve, unit: "%", address: DB10.DBD4, type: float32}

heartbeat: {address: DB10.DBW8}
alarm: {address: DB10.DBX10.0}
guarded: {address: DB10.DBX10.1}
unanswered: {address: DB10.DBX10.2}
enable: {address: DB10.DBX11.0}
has_room: {address: DB10.DBX11.1}
plc_heartbeat: {address: DB10.DBW12}
