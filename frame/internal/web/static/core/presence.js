// Whether the server is there, and when its topology changes.
import { openStreams, stream } from './api.js';
import { sleep, Topic, untilHidden, visible } from './async.js';

const mostStreams = 3;
const retryMs = 2000;
/** The server speaks every five seconds. */
const silenceMs = 15_000;

export const presence = {
  /** When the server was found to be lost; 0 while it answers. */
  lostAt: 0,
  changed: new Topic(),
  /** Raised when nodes or plugins may have changed. */
  revised: new Topic(),
};

let revision = '';

/** @param {boolean} lost */
function setLost(lost) {
  if (lost === presence.lostAt > 0) return;
  presence.lostAt = lost ? Date.now() : 0;
  revision = '';
  presence.changed.raise();
}

/** @param {AbortSignal} shown */
async function listen(shown) {
  const silence = new AbortController();
  const wait = () => setTimeout(() => silence.abort(), silenceMs);
  let timer = wait();
  try {
    for await (const { revision: now = '0' } of stream('WatchNodes', {}, AbortSignal.any([shown, silence.signal]))) {
      clearTimeout(timer);
      timer = wait();
      setLost(false);
      if (now !== revision) {
        revision = now;
        presence.revised.raise();
      }
      // This stream is the one that can give way, by becoming a poll.
      if (openStreams() > mostStreams) return;
    }
  } finally {
    clearTimeout(timer);
  }
}

export async function watchServer() {
  for (;;) {
    await visible();
    const shown = untilHidden();
    await listen(shown).catch(() => shown.aborted || setLost(true));
    await sleep(retryMs, shown);
  }
}
