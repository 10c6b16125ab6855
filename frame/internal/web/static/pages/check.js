// Checking a plant file against device types, with no bus.
import { call } from '../core/api.js';
import { count } from '../core/format.js';
import { field } from '../ui/controls.js';
import { Dialog } from '../ui/dialog.js';
import { fill, h } from '../ui/dom.js';
import { listNotice, notice } from '../ui/notices.js';
import { sortDropped } from './dropped.js';

/** Asks for a plant file, and shows what the check finds. */
export function checkFile() {
  const dialog = new Dialog('Check a file');
  const result = h('div', { class: 'stack', 'aria-live': 'polite' });
  /** @type {HTMLInputElement} */
  const picker = h('input', { type: 'file', multiple: true, change: () => check().catch((error) => dialog.fail(error)) });

  async function check() {
    const chosen = [...(picker.files ?? [])];
    if (chosen.length === 0) return;
    dialog.show(content); // which clears the last error
    fill(result, 'Checking…');
    try {
      const { main, included } = await sortDropped(chosen);
      const wanted = { file: { ...main, included } };
      fill(result, h('strong', {}, main.name), ...findings(await call('CheckFile', { wanted }, dialog.signal)));
    } catch (error) {
      fill(result);
      throw error;
    } finally {
      picker.value = ''; // so that the same file can be chosen again, once it is mended
    }
  }

  const content = [field('Plant file', picker, 'Choose it with the files that it includes. It is checked against device types. No bus is used.'), result];
  dialog.show(content);
}

/** @param {api.CheckFileResponse} response */
function findings({ problems = [], unchecked = [], warnings = [], devices = 0, values = 0 }) {
  /** @param {api.FileRemark[]} remarks */
  const lines = (remarks) => remarks.map(({ place, text }) => `${place}: ${text}`);
  return [
    listNotice('bad', count(problems.length, 'problem'), lines(problems)) ||
      (values > 0
        ? notice('good', `No problems in ${count(values, 'checked value')} of ${count(devices, 'device')}.`)
        : notice('warn', `No value was checked. The file is well formed, and names ${count(devices, 'device')}.`)),
    listNotice('warn', 'Warnings', warnings),
    listNotice('info', 'Not checked', lines(unchecked)),
  ];
}
