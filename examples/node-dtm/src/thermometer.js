// The DTM itself: what the device is, and how its values are read.
import { status } from "@grpc/grpc-js";
import { Connection, Failure } from "./link.js";

export const dtmType = {
  name: "node-thermometer",
  label: "Temperature transmitter",
  format: 1,
  requires: [{ id: "036D1691-387B-11D4-86E1-00E0987270B9", name: "FF H1" }],
  // The simulator's temperature transmitter. The indexes below hold for its first revision.
  matches: [{ manufacturer: "0x0000AA", type: "0x0003" }],
};

/** The outputs of the two analog input blocks, by their index in the device. */
export const items = [
  { id: "temperature", label: "Process temperature", role: "ROLE_PRIMARY_VALUE", address: "2508" },
  { id: "housing", label: "Housing temperature", address: "2758" },
].map((item) => ({ ...item, type: { kind: "TYPE_KIND_FLOAT" } }));

/** By the top two bits of an FF status. */
const qualities = ["QUALITY_BAD", "QUALITY_UNCERTAIN", "QUALITY_UNSPECIFIED", "QUALITY_UNSPECIFIED"];

/** Returns the shortest decimal that stands for a 32-bit float. @param {number} float */
function shortest(float) {
  for (let digits = 1; digits <= 9; digits++) {
    const decimal = Number(float.toPrecision(digits));
    if (Math.fround(decimal) === float) return decimal;
  }
  return float;
}

export class Thermometer {
  #instance;
  #identity;
  #communicating = false;
  #connection = new Connection();
  /** FMS takes one request at a time. @type {Promise<unknown>} */
  #turn = Promise.resolve();

  /** @param {number} instance @param {{tag?: string, address?: string}} identity */
  constructor(instance, identity) {
    this.#instance = instance;
    this.#identity = identity;
  }

  /** @param {boolean} enabled */
  setCommunication(enabled) {
    this.#communicating = enabled;
    if (!enabled) this.#connection.abort();
  }

  /** @param {string} index @param {AbortSignal} signal */
  read(index, signal) {
    const reading = this.#turn.then(() => this.#read(Number(index), signal));
    this.#turn = reading.catch(() => {});
    return reading;
  }

  /** @param {number} index @param {AbortSignal} signal */
  async #read(index, signal) {
    if (!this.#connection.isOpen) await this.#connect(signal);
    const request = { type: "fdtframe.fms.v1.FmsReadRequest", fields: { accessSpecificationVar: { index: { index } } } };
    const response = await this.#connection.transact(request, signal);
    /** @type {Buffer | undefined} */
    const octets = response.fields.communicationData?.byteArray;
    if (octets?.length !== 5) throw new Failure(status.UNKNOWN, `index ${index} gave no value with a status, but ${response.type}`);
    return { value: { number: shortest(octets.readFloatBE(1)) }, quality: qualities[octets[0] >> 6] };
  }

  /** @param {AbortSignal} signal */
  async #connect(signal) {
    if (!this.#communicating) throw new Failure(status.FAILED_PRECONDITION, "the DTM is offline");
    const { tag, address } = this.#identity;
    const fields = { connectOption: "CONNECT_OPTION_FBAP_CONNECT", tag, dataLinkAddress: { nodeId: Number(address) }, vfdTag: { vfdTag: "BLOCKS" } };
    this.#connection = new Connection();
    try {
      const connect = { type: "fdtframe.ffh1.v1.ConnectRequest", fields: {} };
      await this.#connection.open(this.#instance, connect, { type: "fdtframe.fms.v1.FmsInitiateRequest", fields }, signal);
    } catch (error) {
      this.#connection.abort();
      throw error;
    }
  }
}
