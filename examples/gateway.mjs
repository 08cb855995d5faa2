// A gateway with no SDK and no packages. Node 22 or later; on Node 20, add --experimental-websocket.
// First: plantmark plants put heater examples/heater.yaml
const { PLANTMARK_URL, PLANTMARK_TOKEN } = process.env;
const socket = new WebSocket(`${PLANTMARK_URL.replace("http", "ws")}/v1/plants/heater/stream`, {
  headers: { Authorization: `Bearer ${PLANTMARK_TOKEN}` },
});
let temperature = 0, seq, samples = 0;
const readSensor = () => temperature + 0.03 * (Math.random() - 0.5);

socket.onerror = () => { console.error("the stream failed"); process.exit(1); };
socket.onmessage = ({ data }) => {
  const message = JSON.parse(data);
  if (message.type === "error") throw new Error(message.message);
  if (message.type === "hello") seq = message.next_seq;
  else if (message.type === "control") {
    temperature = 0.9 * temperature + 0.1 * message.u[0]; // drive the actuator
    console.log(message.seq, message.u, message.status);
  } else return;
  samples++ < 50 ? socket.send(JSON.stringify({ seq: seq++, y: [readSensor()] })) : socket.close();
};
