// Which waiting device is which row of the plant file.
import { count } from '../core/format.js';
import { button, textInput, toolbar } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { failureNotice, listNotice, notice } from '../ui/notices.js';
import { table } from '../ui/table.js';

/**
 * @param {api.MatchResponse} found the last look at the plant
 * @param {api.MatchedDevice[]} paired all pairs made so far
 * @param {(pairings: api.Pairing[]) => Promise<unknown>} pair looks again, with what the user has entered
 * @param {import('../ui/dom.js').Child[]} actions
 */
export function matchingView({ open = [], waiting = [], fullSegments = [], warnings = [], failures, ready = 0, openOutside = 0, conflicts = 0 }, paired, pair, actions) {
  /** Kept apart from the fields, which a long table draws anew. @type {Map<string, string>} */
  const serials = new Map();
  const send = () => pair([...serials].filter(([, serial]) => serial).map(([tag, serial]) => ({ tag, serial })));

  /** @param {api.OpenDevice} device */
  function serialField({ tag = '', candidates = [] }) {
    const list = `waiting-${open.findIndex((device) => device.tag === tag)}`;
    /** @type {HTMLInputElement} */
    const input = textInput({
      list, value: serials.get(tag), 'aria-label': `Serial number of ${tag}`, 'data-key': `serial ${tag}`,
      placeholder: candidates.length > 0 ? `${candidates.length} to choose from` : undefined,
      input: () => serials.set(tag, input.value.trim()),
      keydown: (/** @type {KeyboardEvent} */ event) => event.key === 'Enter' && pairButton.click(),
    });
    return [input, h('datalist', { id: list }, candidates.map((value) => h('option', { value })))];
  }

  const pairButton = button(open.length > 0 ? 'Pair and look again' : 'Look again', send);
  const toApply = ready > 0 ? ` Paired and waiting to be tagged: ${count(ready, 'device')}.` : '';
  const outside = openOutside > 0 ? ` Not picked, and without an id: ${count(openOutside, 'device')}.` : '';
  return h('div', { class: 'stack matching' },
    failureNotice('Did not answer', failures),
    open.length > 0
      ? notice('info', `${count(open.length, 'device')} still without an id.${toApply}${outside}`)
      : notice(conflicts > 0 ? 'warn' : 'good', `No device is left to pair.${toApply}${outside}`),
    listNotice('warn', 'All default addresses are taken here. More devices show once the paired ones are applied', fullSegments),
    listNotice('warn', 'Warnings', warnings),
    open.length > 0 && table(open, [
      ['Still open', (d) => h('strong', {}, d.tag)], ['Segment', (d) => d.segment], ['Model', (d) => d.model],
      ['Id, or the end of the serial number', serialField, 'serial'], ['Why', (d) => d.reason, 'muted'],
    ]),
    toolbar(pairButton, h('span', { class: 'spacer' }), actions),
    waiting.length > 0 && table(waiting, [
      ['Waiting', (d) => d.id], ['Segment', (d) => d.segment], ['Model', (d) => d.model ?? d.type], ['Tag now', (d) => d.tag],
    ]),
    paired.length > 0 && table(paired, [
      ['Paired', (d) => h('strong', {}, d.tag)], ['Id', (d) => d.id], ['Segment', (d) => d.segment],
      ['By', (d) => (d.modelUnchecked ? `${d.by} (model not checked)` : d.by), 'muted'],
    ]));
}
