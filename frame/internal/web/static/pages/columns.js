// The columns of an instrument index, to confirm or change.
import { count } from '../core/format.js';
import { select, textInput } from '../ui/controls.js';
import { h } from '../ui/dom.js';
import { listNotice, notice } from '../ui/notices.js';
import { table } from '../ui/table.js';

const ignore = 'ignore';
const parameter = '…';

/** @type {Record<string, string>} */
const labels = {
  tag: 'Tag', service: 'Service', range: 'Range, both ends', low: 'Range, low end', high: 'Range, high end', unit: 'Unit',
  hh: 'Alarm HH', h: 'Alarm H', l: 'Alarm L', ll: 'Alarm LL', 'alarm unit': 'Unit of the alarms', damping: 'Damping',
  segment: 'Segment', address: 'Address', model: 'Model', id: 'Device id', template: 'Template', block: 'Block',
};

/**
 * @param {api.ImportIndexResponse} imported
 * @param {string[]} meanings
 * @param {(key: string, meaning: string) => void} choose
 */
export function columnsView({ columns = [], problems = [], warnings = [], devices = 0, skippedRows }, meanings, choose) {
  const leftOut = skippedRows ? `, and ${count(skippedRows, 'row')} left out` : '';
  return h('div', { class: 'stack columns' },
    listNotice('bad', 'Choose what the columns are, or correct the index and drop it again', problems),
    problems.length === 0 && notice('info', `${count(devices, 'device')}${leftOut}. Check what each column is taken for.`),
    listNotice('warn', 'Warnings', warnings),
    columns.length > 0 && table(columns, [
      ['Column', (c) => [c.sheet, c.letter].filter(Boolean).join(' '), 'muted'],
      ['Title', (c) => h(c.meaning ? 'strong' : 'span', {}, c.title)],
      ['First values', (c) => c.samples?.join(' · '), 'muted'],
      ['Taken for', (c) => meaningChooser(c, meanings, choose)],
      ['Goes to', (c) => c.note ?? c.parameters?.join(', '), 'muted'],
    ]));
}

/**
 * @param {api.IndexColumn} column
 * @param {string[]} meanings
 * @param {(key: string, meaning: string) => void} choose
 */
function meaningChooser({ key = '', meaning = ignore, note = '' }, meanings, choose) {
  const isOpen = note.startsWith('could be');
  const isParameter = meaning !== ignore && !meanings.includes(meaning);
  /** @type {[string, string][]} */
  const options = [[ignore, 'Ignore'], ...meanings.map((m) => /** @type {[string, string]} */ ([m, labels[m] ?? m])), [parameter, 'A parameter…']];
  if (isOpen) options.unshift(['', 'Choose…']);
  /** @type {HTMLInputElement} */
  const name = textInput({
    placeholder: 'AI1/CHANNEL', 'aria-label': `Parameter for ${key}`, value: isParameter ? meaning : undefined, hidden: !isParameter || undefined,
    change: () => name.value.trim() && choose(key, name.value.trim()),
  });
  /** @type {HTMLSelectElement} */
  const chooser = select(options, isOpen ? '' : isParameter ? parameter : meaning, {
    'aria-label': `Meaning of ${key}`, 'data-key': `meaning ${key}`,
    change() {
      name.hidden = chooser.value !== parameter;
      if (name.hidden) choose(key, chooser.value);
      else name.focus();
    },
  });
  return h('div', { class: 'actions' }, chooser, name);
}
