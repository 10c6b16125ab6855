// Says how old values are, and marks them when they can no longer be trusted.
import { isAbort, messageOf } from '../core/api.js';
import { poll } from '../core/async.js';
import { clock } from '../core/format.js';
import { fill, h } from './dom.js';

/** An answer that is this much overdue makes the last one stale. */
const overdueMs = 8000;

export class Freshness {
  element = h('span', { class: 'freshness' }, 'Reading…');
  #values;
  #readAt = 0;
  #timer = 0;

  /** @param {HTMLElement} values the part of the page that shows them */
  constructor(values) {
    this.#values = values;
  }

  /** @param {string} reason empty for fresh values */
  mark(reason) {
    const age = this.#readAt ? `Stale since ${clock(this.#readAt)}` : 'Not read';
    this.#values.classList.toggle('stale', reason !== '');
    this.element.classList.toggle('warn', reason !== '');
    fill(this.element, reason ? `${age}: ${reason}` : `Read at ${clock(this.#readAt)}`);
  }

  /**
   * @param {() => Promise<unknown>} read
   * @param {number} [validMs] how long its values count as fresh
   */
  async track(read, validMs = 0) {
    try {
      await read();
      this.#readAt = Date.now();
      this.mark('');
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.mark('no newer values have come.'), validMs + overdueMs);
    } catch (error) {
      if (isAbort(error)) return;
      clearTimeout(this.#timer);
      this.mark(messageOf(error));
    }
  }

  /**
   * Reads again and again, and takes at most a fifth of a slow bus's time.
   * @param {() => Promise<unknown>} read
   * @param {number} intervalMs
   * @param {AbortSignal} signal
   */
  keep(read, intervalMs, signal) {
    const longestPause = 20_000;
    let pause = intervalMs;
    return poll(() => this.track(read, pause), (took) => (pause = Math.min(Math.max(intervalMs, 4 * took), longestPause)), signal);
  }
}
