// The client's side of the Link stream: connections to the parent's channel.
import { status } from "@grpc/grpc-js";
import { decode, encode } from "./protos.js";

/** @import { Message } from "./protos.js" */
/**
 * @typedef {object} Envelope
 * @property {string} kind
 * @property {number} connection
 * @property {number} inner
 * @property {number} invokeId
 * @property {string} payloadType
 * @property {Buffer} payload
 * @property {string} reference
 * @property {boolean} closed
 * @property {{kind: string, message: string} | null} error
 */

/** An error whose gRPC status code tells the frame its kind. */
export class Failure extends Error {
  /** @param {status} code @param {string} message */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

let lastNumber = 0;
/** @type {(envelope: Partial<Envelope> & {instance?: number}) => void} */
let send = () => {};
/** @type {Map<number, Connection>} */
const connections = new Map();

/** @param {import("@grpc/grpc-js").ServerDuplexStream<{envelopes: Envelope[]}, object>} stream */
export function link(stream) {
  send = (envelope) => stream.write({ envelopes: [envelope] });
  stream.on("data", (/** @type {{envelopes: Envelope[]}} */ batch) => {
    for (const envelope of batch.envelopes) connections.get(envelope.connection)?.receive(envelope);
  });
  for (const event of ["end", "cancelled", "error"]) stream.on(event, () => process.exit(0));
}

/** An FDT connection with one inner connection, on which all transactions run. */
export class Connection {
  #number = ++lastNumber;
  #inner = 0;
  #reference = "";
  /** @type {Map<number, (answer: Envelope | Failure) => void>} */
  #pending = new Map();

  get isOpen() {
    return connections.has(this.#number);
  }

  /** @param {number} instance @param {Message} connect @param {Message} initiate @param {AbortSignal} signal */
  async open(instance, connect, initiate, signal) {
    connections.set(this.#number, this);
    await this.#ask("CONNECT", connect, signal, instance);
    this.#inner = ++lastNumber;
    await this.#ask("OPEN", initiate, signal);
  }

  /** @param {Message} request @param {AbortSignal} signal */
  transact(request, signal) {
    return this.#ask("TRANSACT", request, signal);
  }

  abort() {
    if (this.isOpen) send({ kind: "ENVELOPE_KIND_ABORT", connection: this.#number });
    this.#end("the connection was given up");
  }

  /** @param {Envelope} envelope */
  receive(envelope) {
    if (envelope.kind === "ENVELOPE_KIND_RESPONSE") this.#pending.get(envelope.invokeId)?.(envelope);
    if (envelope.kind !== "ENVELOPE_KIND_ABORT_INDICATION" && !envelope.closed) return;
    // Without its inner connection, the outer one is of no use.
    if (envelope.inner !== 0) send({ kind: "ENVELOPE_KIND_ABORT", connection: this.#number });
    this.#end(envelope.error?.message ?? "the channel ended the connection");
  }

  /** @param {string} reason */
  #end(reason) {
    connections.delete(this.#number);
    for (const settle of this.#pending.values()) settle(new Failure(status.ABORTED, reason));
  }

  /** @param {string} kind @param {Message} request @param {AbortSignal} signal @param {number} [instance] */
  async #ask(kind, request, signal, instance) {
    signal.throwIfAborted();
    if (!this.isOpen) throw new Failure(status.ABORTED, "the connection has ended");
    const numbers = { connection: this.#number, inner: this.#inner, invokeId: ++lastNumber };
    const payload = encode({ type: request.type, fields: { ...request.fields, communicationReference: this.#reference } });
    const cancel = () => {
      send({ kind: "ENVELOPE_KIND_CANCEL", ...numbers });
      this.#pending.get(numbers.invokeId)?.(new Failure(status.CANCELLED, "cancelled"));
    };
    signal.addEventListener("abort", cancel);
    /** @type {Envelope | Failure} */
    const answer = await new Promise((settle) => {
      this.#pending.set(numbers.invokeId, settle);
      send({ kind: `ENVELOPE_KIND_${kind}`, ...numbers, instance, payloadType: request.type, payload });
    });
    signal.removeEventListener("abort", cancel);
    this.#pending.delete(numbers.invokeId);
    if (answer instanceof Failure) throw answer;
    if (answer.error || answer.closed) throw new Failure(status.ABORTED, answer.error?.message ?? `the channel refused: ${answer.payloadType}`);
    this.#reference = answer.reference || this.#reference;
    return decode(answer.payloadType, answer.payload);
  }
}
