// Examining a bus step by step.
import { stream } from '../core/api.js';
import { download, octetsOf } from '../core/files.js';
import { button, field, textInput, toolbar } from '../ui/controls.js';
import { Dialog } from '../ui/dialog.js';
import { fill, h } from '../ui/dom.js';
import { chip, listNotice, notice } from '../ui/notices.js';
import { table } from '../ui/table.js';

/** @param {string} bus the name of one of the project's buses, or a URL */
export function examine(bus) {
  const address = textInput({ required: true, value: bus });
  const dialog = new Dialog('Examine a bus', true);
  const status = h('p', { class: 'muted', role: 'status' });
  dialog.show([
    h('p', {}, 'This tries the bus step by step, and other options where a step fails. No device changes, and nothing is remembered.'),
    field('Bus', address, 'The name of one of the project’s buses, or a URL'),
    status,
  ], {
    label: 'Examine',
    async action() {
      try {
        for await (const { progress, result } of stream('Doctor', { bus: address.value.trim(), capture: true }, dialog.signal)) {
          if (result) dialog.show(resultOf(result));
          else fill(status, `Trying ${progress?.text}`);
        }
      } finally {
        fill(status);
      }
    },
  });
}

/** @param {api.DoctorResult} result */
function verdictOf({ verdict, url, workingUrl = '' }) {
  switch (verdict) {
    case 'DOCTOR_VERDICT_WORKS':
      return notice('good', 'The bus works: ', h('code', {}, workingUrl));
    case 'DOCTOR_VERDICT_DEVICES_FAIL':
      return notice('warn', 'The bus works, but not every device does: ', h('code', {}, workingUrl));
    case 'DOCTOR_VERDICT_OTHER_URL':
      return notice('warn', `The bus does not work as ${url}. The URL that works is `, h('code', {}, workingUrl));
    case 'DOCTOR_VERDICT_STOPPED':
      return notice('warn', `The examination of ${url} was stopped before it had a verdict.`);
    default:
      return notice('bad', `The bus ${url} does not work.`);
  }
}

/** @param {api.DoctorResult} result */
function resultOf(result) {
  const { steps = [], attempts = [], notes = [], summary = '', capture = '' } = result;
  const tried = attempts.map(({ url, failed }) => (failed ? `${url}: ${failed.name} failed: ${failed.detail?.split('\n')[0]}` : `${url}: it works`));
  return [
    verdictOf(result),
    table(steps, [
      ['Step', (step) => step.name],
      ['Result', (step) => (step.ok ? chip('good', 'OK') : chip('bad', 'Failed'))],
      ['Detail', (step) => h('div', {}, (step.detail ?? '').split('\n').map((line) => h('div', {}, line)))],
    ], 'No step was run.'),
    ...notes.map((note) => h('p', { class: 'muted' }, note)),
    listNotice('info', 'URLs that were tried', tried),
    toolbar(button('Save summary', () => download('summary.txt', summary)), button('Save capture', () => download('capture.pcap', octetsOf(capture)))),
  ];
}
