// The start of a plugin: a certificate, a port, and one line on standard output.
import { KeyObject, webcrypto } from "node:crypto";
import { promisify } from "node:util";
import { Server, ServerCredentials } from "@grpc/grpc-js";
import "reflect-metadata"; // @peculiar/x509 needs it loaded first
import * as x509 from "@peculiar/x509";
import { pluginService } from "./protos.js";

const minute = 60_000;
const year = 365 * 24 * 60 * minute;

/** Makes a key that never leaves this process, and its certificate. */
async function newIdentity() {
  const algorithm = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ["sign", "verify"]);
  const certificate = await x509.X509CertificateGenerator.createSelfSigned({
    name: "CN=localhost",
    notBefore: new Date(Date.now() - minute),
    notAfter: new Date(Date.now() + 30 * year),
    keys,
    signingAlgorithm: algorithm,
    extensions: [
      new x509.SubjectAlternativeNameExtension([{ type: "dns", value: "localhost" }]),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
    ],
  });
  return { certificate, key: KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" }) };
}

/** @param {import("@grpc/grpc-js").UntypedServiceImplementation} service */
export async function serve(service) {
  const frameCertificate = process.env.PLUGIN_CLIENT_CERT;
  if (process.env.FDTFRAME_PLUGIN !== "dtm" || !frameCertificate) {
    console.error("This is an fdtframe plugin. Put it in a folder and pass that to fdtframe with --plugin-dir.");
    process.exit(2);
  }
  const { certificate, key } = await newIdentity();
  const pair = { private_key: Buffer.from(key), cert_chain: Buffer.from(certificate.toString("pem")) };
  const credentials = ServerCredentials.createSsl(Buffer.from(frameCertificate), [pair], true);
  const server = new Server({ "grpc.max_receive_message_length": 16 << 20 });
  server.addService(pluginService, service);
  const port = await promisify(server.bindAsync.bind(server))("127.0.0.1:0", credentials);
  console.log(`1|1|tcp|127.0.0.1:${port}|grpc|${certificate.toString("base64").replace(/=+$/, "")}`);
}
