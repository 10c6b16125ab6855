// PluginService. The methods that are left out answer UNIMPLEMENTED.
import { status } from "@grpc/grpc-js";
import { Failure, link } from "./link.js";
import { Thermometer, dtmType, items } from "./thermometer.js";

/** @type {Map<number, Thermometer>} */
const instances = new Map();

/** @type {<T>(found: T | undefined, what: string) => T} */
function existing(found, what) {
  if (!found) throw new Failure(status.NOT_FOUND, `there is no ${what}`);
  return found;
}

/** @param {number} number */
const instance = (number) => existing(instances.get(number), `instance ${number}`);

/** @param {string} id */
const item = (id) => existing(items.find((known) => known.id === id.toLowerCase()), `item ${id}`);

/**
 * Makes a gRPC method of a function, whose signal says that the call was cancelled.
 * @template Request
 * @param {(request: Request, signal: AbortSignal) => object | Promise<object>} handle
 * @returns {import("@grpc/grpc-js").handleUnaryCall<Request, object>}
 */
const unary = (handle) => async (call, respond) => {
  const cancellation = new AbortController();
  call.on("cancelled", () => cancellation.abort());
  try {
    respond(null, await handle(call.request, cancellation.signal));
  } catch (error) {
    respond(/** @type {Error} */ (error));
  }
};

/** @typedef {{instance: number, type: string, identity: object | null, dataSet: {format: number} | null}} Opening */

/** @param {Opening} opening */
function open({ instance, type, identity, dataSet }) {
  /** @type {(kind: string, message: string) => object} */
  const refuse = (kind, message) => ({ error: { kind: `ERROR_KIND_${kind}`, message } });
  if (type !== dtmType.name) return refuse("NOT_FOUND", `there is no type ${type}`);
  if (instances.has(instance)) return refuse("INVALID", `instance ${instance} is open already`);
  if (dataSet && dataSet.format !== dtmType.format) return refuse("UNSUPPORTED", `data sets of format ${dataSet.format} need a later release`);
  instances.set(instance, new Thermometer(instance, identity ?? {}));
  return { capabilities: ["CAPABILITY_READ"] };
}

/** @param {number} number @param {string} id @param {AbortSignal} signal */
async function read(number, id, signal) {
  try {
    const reading = await instance(number).read(item(id).address, signal);
    const now = Date.now();
    return { item: id, time: { seconds: Math.floor(now / 1000), nanos: (now % 1000) * 1e6 }, ...reading };
  } catch (error) {
    return { item: id, error: { message: /** @type {Error} */ (error).message } };
  }
}

export const service = {
  Link: link,
  Describe: unary(() => ({ name: "node-thermometer", version: "1.0.0", vendor: "Acme", types: [dtmType] })),
  Open: unary((/** @type {{instances: Opening[]}} */ request) => ({ instances: request.instances.map(open) })),
  SetCommunication: unary((/** @type {{instances: number[], enabled: boolean}} */ request) => {
    for (const number of request.instances) instance(number).setCommunication(request.enabled);
    return {};
  }),
  Close: unary((/** @type {{instances: number[]}} */ request) => {
    for (const number of request.instances) {
      instances.get(number)?.setCommunication(false);
      instances.delete(number);
    }
    return {};
  }),
  ListItems: unary((/** @type {{instance: number, ids: string[]}} */ request) => {
    instance(request.instance);
    return { items: request.ids.length > 0 ? request.ids.map(item) : items };
  }),
  Read: unary(async (/** @type {{lists: {instance: number, items: string[]}[]}} */ request, signal) => ({
    readings: await Promise.all(request.lists.flatMap((list) => list.items.map((id) => read(list.instance, id, signal)))),
  })),
};
