#!/usr/bin/env node
import { serve } from "./src/handshake.js";
import { service } from "./src/service.js";

await serve(service);
