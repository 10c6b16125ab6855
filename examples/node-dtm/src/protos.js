// Loads the .proto files: from a copy next to the plugin, or from the checkout that it is in.
import { existsSync } from "node:fs";
import { join } from "node:path";
import { loadSync } from "@grpc/proto-loader";

const home = join(import.meta.dirname, "..");
const definitions = loadSync(["fdtframe/plugin/v1/plugin.proto", "fdtframe/ffh1/v1/ffh1.proto", "fdtframe/fms/v1/fms.proto"], {
  includeDirs: [existsSync(join(home, "proto")) ? join(home, "proto") : join(home, "..", "..", "proto")],
  longs: Number, // the frame's numbers are exact as such
  enums: String,
  defaults: true,
});

export const pluginService = /** @type {import("@grpc/grpc-js").ServiceDefinition} */ (definitions["fdtframe.plugin.v1.PluginService"]);

/** @typedef {{type: string, fields: Record<string, any>}} Message A bus's message, with its full name. */

/** @param {string} type */
const codec = (type) => /** @type {import("@grpc/proto-loader").MessageTypeDefinition<object, object>} */ (definitions[type]);

/** @param {Message} message */
export const encode = (message) => codec(message.type).serialize(message.fields);

/** @type {(type: string, payload: Buffer) => Message} */
export const decode = (type, payload) => ({ type, fields: codec(type)?.deserialize(payload) ?? {} });
