// Checking a plant file against device types, with no bus.
import { call } from '../core/api.js';
import { readFile } from '../core/files.js';
import { count } from '../core/format.js';
import { field } from '../ui/controls.js';
import { Dialog } from '../ui/dialog.js';
import { fill, h } from '../ui/dom.js';
import { listNotice, notice } from '../ui/notices.js';

/** Asks for a plant file, and shows what the check finds. */
export function checkFile() {
  const dialog = new Dialog('Check a file');
  const result = h('div', { class: 'stack', 'aria-live': 'polite' });
  /** @type {HTMLInputElement} */
  const picker = h('input', { type: 'file', change: () => check().catch((error) => dialog.fail(error)) });

  async function check() {
    const chosen = picker.files?.[0];
    if (!chosen) return;
    dialog.show(content); // which clears the last error
    fill(result, `Checking ${chosen.name}…`);
    try {
      const wanted = { file: await readFile(chosen) };
      fill(result, h('strong', {}, chosen.name), ...findings(await call('CheckFile', { wanted }, dialog.signal)));
    } catch (error) {
      fill(result);
      throw error;
    } finally {
      picker.value = ''; // so that the same file can be chosen again, once it is mended
    }
  }

  const content = [field('Plant file', picker, 'It is checked against device types. No bus is used.'), result];
  dialog.show(content);
}

/** @param {api.CheckFileResponse} response */
function findings({ problems = [], unchecked = [], warnings = [], devices = 0, values = 0 }) {
  /** @param {api.FileRemark[]} remarks */
  const lines = (remarks) => remarks.map(({ place, text }) => `${place}: ${text}`);
  return [
    listNotice('bad', count(problems.length, 'problem'), lines(problems)) ||
      notice('good', `No problems in ${count(values, 'checked value')} of ${count(devices, 'device')}.`),
    listNotice('warn', 'Warnings', warnings),
    listNotice('info', 'Not checked', lines(unchecked)),
  ];
}
