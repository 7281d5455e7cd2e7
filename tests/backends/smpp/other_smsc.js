// An SMSC made of npm's `smpp`. It prints its port, and then a line of JSON for each PDU it gets.
// Each submit gets a receipt, and the text "ping" gets a short reply and a long one.
const smpp = require("smpp");

const say = (value) => console.log(JSON.stringify(value));
let lastId = 250;

function report(session, submit, id) {
  const stat = submit.destination_addr.endsWith("9") ? "UNDELIV" : "DELIVRD";
  session.deliver_sm({
    source_addr: submit.destination_addr,
    esm_class: smpp.ESM_CLASS.MC_DELIVERY_RECEIPT,
    short_message: `id:${id} sub:001 dlvrd:001 done date:2701311200 stat:${stat} err:000 text:`,
  });
}

function reply(session, submit) {
  const from = { source_addr_ton: 1, source_addr: submit.destination_addr, destination_addr: "4040" };
  session.deliver_sm({ ...from, data_coding: 0, short_message: "pong @ 5€" });
  for (const [number, message] of [[2, "мир 😀"], [1, "Привет, "]]) {
    const udh = Buffer.from([5, 0, 3, 77, 2, number]);
    session.deliver_sm({ ...from, esm_class: 0, data_coding: 8, short_message: { udh, message } });
  }
}

const server = smpp.createServer((session) => {
  session.on("error", (error) => say({ command: "error", error: String(error) }));
  session.on("pdu", (pdu) => {
    const { command, command_status, destination_addr, short_message, validity_period } = pdu;
    const text = short_message && short_message.message;
    say({ command, command_status, destination_addr, text, validity_period });
  });
  session.on("bind_transceiver", (pdu) => {
    const isKnown = pdu.system_id === "acme" && pdu.password === "pr0vider";
    session.send(pdu.response({ command_status: isKnown ? 0 : smpp.ESME_RINVPASWD }));
  });
  session.on("submit_sm", (pdu) => {
    const id = ++lastId;
    session.send(pdu.response({ message_id: id.toString(16) }));
    report(session, pdu, id);
    if (pdu.short_message.message === "ping") reply(session, pdu);
  });
  session.on("enquire_link", (pdu) => session.send(pdu.response()));
  session.on("unbind", (pdu) => session.send(pdu.response()));
});
server.listen(0, "127.0.0.1", () => say(server.address().port));
