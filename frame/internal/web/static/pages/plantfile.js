// The plant file in hand, and the steps before its review: an index's columns, and matching devices.
import { call } from '../core/api.js';
import { download, octetsOf } from '../core/files.js';
import { runJob } from '../core/jobs.js';
import { button, toolbar } from '../ui/controls.js';
import { fill, focusTwin, h } from '../ui/dom.js';
import { chip, report } from '../ui/notices.js';
import { columnsView } from './columns.js';
import { isSheet, sortDropped } from './dropped.js';
import { matchingView } from './matching.js';

/**
 * @typedef {object} Page
 * @property {(title: string, ...content: import('../ui/dom.js').Child[]) => void} show
 * @property {(name: string, source: api.Wanted) => Promise<void>} plan
 * @property {() => string[]} patterns
 */

/** The file lives in this tab only, so the ids that matching adds are lost unless it is saved. */
export class PlantFile {
  /** The steps that the file can go to. */
  bar = h('div', { class: 'toolbar file-bar' });
  #page;
  /** @type {api.File | undefined} */
  #file;
  /** The index that the file comes from, if any. @type {api.ImportIndexRequest | undefined} */
  #index;
  /** @type {api.File[]} */
  #included = [];
  /** The file before the pairs that can be undone. @type {api.File | undefined} */
  #unpaired;
  /** @type {api.MatchedDevice[]} */
  #paired = [];
  /** The names of the files that have ids which the user has not saved. @type {Set<string>} */
  #unsaved = new Set();

  /** @param {Page} page */
  constructor(page) {
    this.#page = page;
    window.addEventListener('beforeunload', (event) => this.#unsaved.size > 0 && event.preventDefault());
  }

  /** @param {File[]} files */
  async take(files) {
    const { main, map, included } = await sortDropped(files);
    /** @type {api.ImportIndexRequest} */
    const index = { index: main, map, columns: {} };
    // A revised index keeps the ids that were matched for the one before.
    if (this.#index?.index?.name === main.name) index.earlier = this.#file ?? this.#index?.earlier;
    const imported = isSheet(main) ? await this.#import(index).catch((error) => (map ? Promise.reject(error) : undefined)) : undefined;
    if (!index.earlier) this.#unsaved.clear();
    [this.#included, this.#unpaired, this.#paired] = [included, undefined, []];
    if (imported && (map || !imported.plantFile)) return this.#showColumns(index, imported);
    this.#index = undefined;
    this.#hold({ ...main, included });
    await this.#review();
  }

  /** @param {api.ImportIndexRequest} request */
  #import = (request) => runJob('Reading the index', () => call('ImportIndex', request));

  /** @param {api.File} [file] */
  #hold(file) {
    this.#file = file;
    const index = this.#index ?? (file && isSheet(file) ? { index: file, columns: {} } : undefined);
    fill(this.bar, file && [
      h('strong', {}, file.name),
      this.#unsaved.size > 0 && chip('warn', 'New ids are not saved'),
      h('span', { class: 'spacer' }),
      index && button(this.#index ? 'Columns' : 'Read as an index', () => this.#reimport({ ...index, earlier: file })),
      button('Match devices', () => this.#match()),
      button('Review', () => this.#review()),
      (this.#index || this.#unsaved.size > 0) && button('Save plant file', () => this.#save(), { icon: 'download' }),
    ]);
  }

  /** @param {api.ImportIndexRequest} request */
  async #reimport(request) {
    const focused = document.activeElement;
    await this.#showColumns(request, await this.#import(request));
    if (focused) focusTwin(document.body, focused);
  }

  /**
   * @param {api.ImportIndexRequest} request
   * @param {api.ImportIndexResponse} imported
   */
  async #showColumns(request, imported) {
    const { meanings = [] } = await call('GetIndexMap', {});
    const name = request.index?.name ?? '';
    // Until the columns are confirmed there is no file to review.
    this.#index = request;
    this.#hold(undefined);
    /** @type {(key: string, meaning: string) => void} */
    const choose = (key, meaning) => void this.#reimport({ ...request, columns: { ...request.columns, [key]: meaning } }).catch((error) => {
      report(error);
      return this.#showColumns(request, imported);
    });
    const confirm = () => {
      this.#hold({ name: `${name.replace(/\.\w+$/, '')}.yaml`, content: imported.content, included: this.#included });
      [this.#unpaired, this.#paired] = [undefined, []];
      return this.#match();
    };
    const asPlantFile = () => {
      this.#index = undefined;
      this.#hold(request.index);
      return this.#review();
    };
    this.#page.show(`${name}: columns`, columnsView(imported, meanings, choose), toolbar(
      button('This is a plant file', asPlantFile, { style: 'quiet' }), h('span', { class: 'spacer' }),
      !imported.problems && button('Confirm the columns', confirm, { style: 'primary' })));
  }

  /**
   * @param {api.Pairing[]} [pairings]
   * @param {boolean} [pairingsOnly] pair no device just because it is the only one that fits
   */
  async #match(pairings, pairingsOnly) {
    const file = this.#file ?? {};
    const request = { wanted: { file, only: this.#page.patterns() }, pairings, pairingsOnly };
    const found = await runJob('Looking for devices', () => call('Match', request));
    if (this.#file !== file) return;
    const { files = [], matches = [] } = found;
    /** @param {api.File} old */
    const newest = (old) => ({ ...old, content: (files.find(({ name }) => name === old.name) ?? old).content });
    for (const { name = '' } of files) this.#unsaved.add(name);
    if (matches.length > 0) this.#unpaired ??= file;
    this.#paired = [...this.#paired, ...matches];
    this.#hold({ ...newest(file), included: file.included?.map(newest) });
    this.#page.show(`${file.name}: devices`, matchingView(found, this.#paired, (entered) => this.#match(entered, pairingsOnly), [
      this.#unpaired && button('Undo the pairs', () => this.#undo()),
      button('Review the changes', () => this.#review(), { style: 'primary' }),
    ]));
  }

  #undo() {
    this.#hold(this.#unpaired);
    [this.#unpaired, this.#paired] = [undefined, []];
    return this.#match(undefined, true);
  }

  /** Pairs are final once they have been applied. */
  applied() {
    [this.#unpaired, this.#paired] = [undefined, []];
  }

  #review() {
    return this.#page.plan(this.#file?.name ?? '', { file: this.#file });
  }

  #save() {
    const main = this.#file ?? {};
    for (const file of [main, ...(main.included ?? [])]) {
      if (this.#unsaved.has(file.name ?? '') || (file === main && this.#index)) download(file.name ?? '', octetsOf(file.content ?? ''));
    }
    this.#unsaved.clear();
    this.#hold(main);
  }
}
