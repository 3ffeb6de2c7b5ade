// The MRCP half of a call whose SIP and RTP are SIPp's. SIPp starts it, and waits for its two INFO requests:
// the first when the recogniser is listening, and the second when the result has come.
const dgram = require("dgram");
const fs = require("fs");
const mrcp = require("mrcp");

const [port, channel, sippPort, callId, output] = process.argv.slice(2);
const client = mrcp.createClient({ host: "127.0.0.1", port: Number(port) });
const received = [];
let id = 0;

function request(method, headers, body) {
  client.write(mrcp.builder.build_request(method, ++id, { "channel-identifier": channel, ...headers }, body));
}

function tellSipp(number, done) {
  const lines = [
    "INFO sip:ivr@127.0.0.1 SIP/2.0",
    `Via: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK${number}`,
    "From: <sip:control@127.0.0.1>;tag=1",
    "To: <sip:ivr@127.0.0.1>",
    `Call-ID: ${callId}`,
    `CSeq: ${number} INFO`,
    "Content-Length: 0",
  ];
  const socket = dgram.createSocket("udp4");
  socket.send(lines.join("\r\n") + "\r\n\r\n", Number(sippPort), "127.0.0.1", () => socket.close(done));
}

client.on("data", (message) => {
  received.push(message);
  if (message.event_name === "RECOGNITION-COMPLETE") {
    fs.writeFileSync(output, JSON.stringify(received));
    tellSipp(2, () => process.exit());
  } else if (message.type === "response" && message.request_id === 1) {
    request("RECOGNIZE", { "content-type": "text/uri-list", "cancel-if-queue": "false" }, "session:code");
  } else if (message.type === "response") {
    tellSipp(1);
  }
});
setTimeout(() => process.exit(), 120_000);
client.on("close", () => process.exit());
request("DEFINE-GRAMMAR", { "content-type": "text/uri-list", "content-id": "code" }, "builtin:grammar/digits?length=3");
