# The example tank (`plantmark plants put tank tank`) behind an OPC UA server.
service:
  url: http://127.0.0.1:8000
  plant: tank
  token: {env: PLANTMARK_TOKEN}

fallback: hold

device:
  driver: opcua
  url: opc.tcp://127.0.0.1:4840
  user: gateway
  password: {env: PLC_PASSWORD}
  security:
    policy: Basic256Sha256
    certificate: gateway.pem
    private_key: gateway.key
    server_certificate: plc.pem

sensors:      # in the order of the plant's outputs
  - {name: level1, unit: cm, node: "nsu=urn:example:tank;s=level1"}
  - {name: level2, unit: cm, node: "nsu=urn:example:tank;s=level2"}
actuators:    # in the order of the plant's inputs
  - {name: pump1, unit: V, node: "nsu=urn:example:tank;s=pump1"}
  - {name: pump2, unit: V, node: "nsu=urn:example:tank;s=pump2"}

alarm: {node: "nsu=urn:example:tank;s=alarm"}
on_fallback: {node: "nsu=urn:example:tank;s=on_fallback"}
heartbeat: {node: "nsu=urn:example:tank;s=heartbeat"}
