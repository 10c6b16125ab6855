// The bus monitor. It records while other pages, which make the traffic, are shown.
import { call, messageOf, stream } from '../core/api.js';
import { coalesced, Latest, Topic, untilHidden, visible } from '../core/async.js';
import { download, hex, octetsOf } from '../core/files.js';
import { clock, count, matcher } from '../core/format.js';
import { isBus, topology } from '../core/topology.js';
import { flatten, spell } from '../core/values.js';
import { button, facts, inlineField, pageHead, searchInput, select, toolbar } from '../ui/controls.js';
import { Dialog } from '../ui/dialog.js';
import { h, redraw } from '../ui/dom.js';
import { chip, emptyState, notice } from '../ui/notices.js';
import { Table } from '../ui/table.js';

/** @typedef {api.Traffic & {number: number}} Entry */

const mostPackets = 5000;

const log = { bus: '', running: false, entries: /** @type {Entry[]} */ ([]), seen: 0, lost: 0, paused: false, problem: '', changed: new Topic() };
const recording = new Latest();

/** @param {Partial<typeof log>} news */
function update(news) {
  Object.assign(log, news);
  log.changed.raise();
}

/** @param {string} bus */
async function record(bus) {
  const signal = recording.next();
  update({ bus, running: true, entries: [], seen: 0, lost: 0, paused: false, problem: '' });
  for (; !signal.aborted; await visible()) {
    const shown = untilHidden();
    try {
      for await (const { traffic = [], lost } of stream('Monitor', { bus }, AbortSignal.any([signal, shown]))) {
        log.entries.push(...traffic.map((one) => ({ ...one, number: ++log.seen })));
        log.entries.splice(0, log.entries.length - mostPackets);
        update({ lost: log.lost + Number(lost ?? 0) });
      }
      return update({ running: false });
    } catch (error) {
      if (signal.aborted) return;
      if (!shown.aborted) return update({ running: false, problem: messageOf(error) });
      update({ paused: true });
    }
  }
}

function stop() {
  recording.stop();
  update({ running: false });
}

async function save() {
  const packets = log.entries.map(({ packet = {} }) => packet);
  const { content = '' } = await call('ExportCapture', { protocol: log.entries[0]?.protocol, packets });
  download(`${log.bus}.pcap`, octetsOf(content));
}

/** @param {Entry} entry */
const namesOf = (entry) => entry.messages?.map((message) => message.name).join(', ') ?? 'Not understood';

/** @param {api.Decoded} message */
const beyondName = ({ name = '', summary = '' }) => (summary.startsWith(name) ? summary.slice(name.length).replace(/^[,:]? /, '') : summary);

/** @param {Entry} entry */
const summaryOf = (entry) => entry.error?.message ?? entry.messages?.map(beyondName).join('; ');

/** @param {Entry} entry */
function explain({ number, messages = [], packet, error }) {
  new Dialog(`Packet ${number}`, true).show([
    error && notice('bad', error.message),
    messages.flatMap(({ name, fields }) => [h('h3', {}, name), facts(flatten(fields).map((one) => [one.name, spell(one.value)]))]),
    h('h3', {}, 'Octets'), h('code', { class: 'octets' }, hex(packet?.octets ?? '', ' ')),
  ]);
}

/** @param {AbortSignal} signal */
export function monitorPage(signal) {
  const buses = topology.nodes.filter(isBus).map(({ bus = '' }) => bus);
  const bus = select(buses.map((name) => [name, name]), log.bus);
  const [control, notes, tally] = [h('span', { class: 'actions' }), h('div', { class: 'stack' }), h('span', { class: 'muted' })];
  const filter = searchInput('Filter messages', draw);
  /** @type {Table<Entry>} */
  const list = new Table([
    ['No.', (entry) => entry.number, 'muted'],
    ['Time', (entry) => clock(entry.packet?.time, true), 'nowrap'],
    ['Direction', ({ packet }) => `${packet?.outgoing ? '→ to' : '← from'} ${packet?.peer ?? 'the bus'}`, 'nowrap'],
    ['Message', (entry) => button(`Packet ${entry.number}`, () => explain(entry), { style: 'link', content: [namesOf(entry)] }), 'nowrap'],
    ['Details', summaryOf, 'widest'],
  ], 'No packets. They show here while this server uses the bus; recording goes on while you open other pages.');
  const intro = emptyState('Not recording', 'Choose a bus and start, to see what this server sends and receives on it.');
  const packets = h('div', { class: 'stack' }, toolbar(filter, tally), list.element);

  function draw() {
    const matches = matcher(filter.value);
    bus.disabled = log.running;
    packets.hidden = !log.bus;
    intro.hidden = !packets.hidden;
    redraw(control,
      log.running ? [chip('good', 'Recording'), button('Stop recording', stop)] : buses.length > 0 && button('Start recording', () => void record(bus.value), { style: 'primary' }),
      log.entries.length > 0 && button('Download capture', save, { icon: 'download' }));
    redraw(notes,
      log.problem && notice('bad', log.problem),
      log.lost > 0 && notice('warn', `${count(log.lost, 'packet')} came too fast to be kept.`),
      log.paused && notice('warn', 'Nothing was recorded while this tab was hidden.'));
    redraw(tally, `${count(log.seen, 'packet')}, the newest first`, log.seen > mostPackets && `; the last ${mostPackets} are kept`);
    list.show(log.entries.filter((entry) => matches(`${namesOf(entry)} ${summaryOf(entry)} ${entry.packet?.peer}`)).reverse());
  }

  log.changed.on(coalesced(draw, 400), signal);
  draw();
  return h('div', { class: 'stack' }, pageHead('Bus monitor', inlineField('Bus', bus), control), notes, intro, packets);
}
