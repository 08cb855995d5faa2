# A flow loop in a Rockwell Logix controller, wired as a bias.
service:
  url: http://127.0.0.1:8000
  plant: flow
  token: {env: PLANTMARK_TOKEN}

device: {driver: ethernet_ip, host: 127.0.0.1, slot: 0}

sensors:
  - {name: flow, unit: m³/h, tag: FT101}
bias:
  - {name: valve, unit: "%", tag: FIC101_Bias}

enable: {tag: FIC101_Enable}
has_room: {tag: FIC101_HasRoom}
plc_heartbeat: {tag: FIC101_Scans}
alarm: {tag: FIC101_Alarm}
guarded: {tag: FIC101_Guarded}
unanswered: {tag: FIC101_Unanswered}
heartbeat: {tag: FIC101_Heartbeat}
