// Alarms and events. Listening goes on while other pages are shown, so that none is missed.
import { call, isUnreachable, messageOf, stream } from '../core/api.js';
import { coalesced, Latest, sleep, Topic } from '../core/async.js';
import { clock, count, dateTime } from '../core/format.js';
import { needs } from '../core/session.js';
import { isEmpty } from '../core/values.js';
import { button, pageHead, textInput } from '../ui/controls.js';
import { h, redraw } from '../ui/dom.js';
import { pathLink } from '../ui/links.js';
import { chip, emptyState, listNotice, notice } from '../ui/notices.js';
import { readingView } from '../ui/readings.js';
import { Table } from '../ui/table.js';

/** @typedef {api.Event & {path: string}} Alarm */
/** @typedef {'off' | 'starting' | 'listening' | 'lost'} State */

const longestHistory = 1000;
const mostNotes = 20;
const retryMs = 3000;

export const alarms = {
  /** @type {State} */
  state: 'off',
  only: '',
  /** The latest of each that is active or unacknowledged. @type {Map<string, Alarm>} */
  standing: new Map(),
  /** Newest first. @type {Alarm[]} */
  history: [],
  /** What may have been missed, and why. @type {string[]} */
  notes: [],
  changed: new Topic(),
};

const listening = new Latest();

export const unacknowledged = () => [...alarms.standing.values()].filter((alarm) => !alarm.acknowledged).length;

/** @param {string} text */
function note(text) {
  alarms.notes = [`${clock(Date.now())} ${text}`, ...alarms.notes].slice(0, mostNotes);
}

/** @param {State} state */
function enter(state) {
  alarms.state = state;
  alarms.changed.raise();
}

/** @param {Alarm} alarm */
function stand(alarm) {
  if (alarm.acknowledged && alarm.state !== 'EVENT_STATE_RAISED') alarms.standing.delete(alarm.path);
  else alarms.standing.set(alarm.path, alarm);
}

/** @param {api.WatchEventsResponse} response */
function receive({ events = [], lost, gaps = [], failures = [] }) {
  for (const { path = '', event } of events) {
    const alarm = { time: new Date().toISOString(), ...event, path };
    alarms.history.unshift(alarm);
    if (alarm.state) stand(alarm);
  }
  alarms.history.splice(longestHistory);
  if (lost) note(`${count(Number(lost), 'event')} could not be passed on in time.`);
  gaps.forEach((gap) => note(`Nothing came from ${gap.path} between ${clock(gap.from)} and ${clock(gap.to)}: ${gap.cause?.message}`));
  failures.forEach(({ path, error }) => note(`No events for now from ${path}: ${error?.message}`));
}

async function listen() {
  const signal = listening.next();
  const only = alarms.only.split(/[\s,]+/).filter(Boolean);
  for (enter('starting'); !signal.aborted; await sleep(retryMs, signal)) {
    try {
      for await (const response of stream('WatchEvents', { only }, signal)) {
        receive(response);
        enter('listening');
      }
    } catch (error) {
      if (signal.aborted) return;
      if (alarms.state !== 'lost') note(messageOf(error));
      if (alarms.state === 'starting' && !isUnreachable(error)) return enter('off');
    }
    enter('lost');
  }
}

function stop() {
  listening.stop();
  enter('off');
}

/** @param {string} path */
async function acknowledge(path) {
  const seen = alarms.standing.get(path);
  await call('AcknowledgeEvent', { path });
  // One that has come since is a new one.
  if (seen && alarms.standing.get(path) === seen) stand({ ...seen, acknowledged: true });
  alarms.changed.raise();
}

/** @type {import('../ui/table.js').Column<Alarm>[]} */
const columns = [
  ['Time', (alarm) => dateTime(alarm.time), 'nowrap'],
  ['State', ({ state }) => (state === 'EVENT_STATE_RAISED' ? chip('bad', 'Raised') : chip('plain', state ? 'Cleared' : 'Event'))],
  ['Source', (alarm) => pathLink(alarm.path)],
  ['Message', (alarm) => alarm.text],
  ['Priority', (alarm) => alarm.priority ?? 0],
  ['Value', ({ value, unit }) => !isEmpty(value) && h('span', { class: 'reading' }, readingView({ value, unit }, { brief: true }))],
];

/** @param {Alarm} alarm */
function acknowledgement({ acknowledged, path }) {
  if (acknowledged) return h('span', { class: 'muted' }, 'Acknowledged');
  return button(`Acknowledge ${path}`, () => acknowledge(path), { need: needs.operate, content: ['Acknowledge'] });
}

/** @param {AbortSignal} signal */
export function alarmsPage(signal) {
  const only = textInput({ value: alarms.only, placeholder: 'All devices, or tags such as PT-1*', 'aria-label': 'Devices', input: () => (alarms.only = only.value) });
  const [control, notes] = [h('span', { class: 'actions' }), h('div', { class: 'stack' })];
  const standing = new Table([...columns, ['', acknowledgement, 'tools']], 'None has been reported since listening began. Older ones show in a block’s parameters.');
  const history = new Table(columns, 'Nothing has been reported yet.');
  const intro = emptyState('Not listening', 'Listening sets devices up to report their alarms, and undoes that afterwards.');
  const lists = h('div', { class: 'stack sections' },
    h('section', { class: 'standing' }, h('header', {}, h('h2', {}, 'Raised or unacknowledged')), standing.element),
    h('section', {}, h('header', {}, h('h2', {}, 'History')), history.element));

  function draw() {
    const { state } = alarms;
    only.disabled = state !== 'off';
    lists.hidden = state === 'off' && alarms.history.length === 0;
    intro.hidden = !lists.hidden;
    redraw(control, state === 'off'
      ? button('Start listening', () => void listen(), { need: needs.attend, style: 'primary' })
      : [state !== 'lost' && chip(state === 'listening' ? 'good' : 'plain', state === 'listening' ? 'Listening' : 'Starting…'), button('Stop listening', stop)]);
    redraw(notes,
      state === 'lost' && notice('bad', 'Alarms are not being received. Trying again…'),
      state === 'off' && !lists.hidden && notice('warn', 'Not listening: this list is out of date.'),
      listNotice('warn', 'Alarms may have been missed', alarms.notes));
    standing.show([...alarms.standing.values()].sort((a, b) => (b.priority ?? 0) - (a.priority ?? 0) || a.path.localeCompare(b.path)));
    history.show(alarms.history);
  }

  alarms.changed.on(coalesced(draw, 100), signal);
  draw();
  return h('div', { class: 'stack' }, pageHead('Alarms', only, control), notes, intro, lists);
}
