// The topology tree. Only the rows in view are elements, so its size does not matter.
import { routeTo } from '../core/routes.js';
import { ancestorsOf, blocksOf, hasBlocks, isBlock, isBus, loadBlocks, nameOf, topology } from '../core/topology.js';
import { h, redraw, set } from '../ui/dom.js';
import { icon, statusSymbol } from '../ui/icons.js';
import { conditionOf } from '../ui/links.js';
import { chip, report } from '../ui/notices.js';
import { linkKey, rowsOf, worstBelow } from './rows.js';

/** @import {PlantNode} from '../core/topology.js' */
/** @import {Found, Row} from './rows.js' */

const rowHeight = matchMedia('(pointer: coarse)').matches ? 40 : 26;
const spareRows = 10;
const indent = 14;

/** @type {Record<string, import('../ui/icons.js').Icon>} */
const kindIcons = { NODE_KIND_BUS: 'bus', NODE_KIND_GATEWAY: 'gateway', NODE_KIND_BLOCK: 'block' };

export class Tree {
  #window = h('div', { class: 'tree-window', role: 'presentation' });
  #extent = h('div', { role: 'presentation' }, this.#window);
  element = h('div', {
    class: 'tree', role: 'tree', tabindex: 0, 'aria-label': 'Topology',
    scroll: () => this.#draw(), keydown: (event) => this.#press(event), click: (event) => this.#click(event),
  }, this.#extent);

  /** @type {Row[]} */
  #rows = [];
  /** @type {Found | undefined} */
  #found;
  /** @type {Map<string, boolean>} */
  #toggled = new Map();
  /** What was opened and closed within a search's result. @type {Map<string, boolean>} */
  #toggledInSearch = new Map();
  #worst = worstBelow();
  /** @type {Set<string>} */
  #loading = new Set();
  #selected = '';
  #cursor = '';

  constructor() {
    topology.changed.on(() => {
      this.#worst = worstBelow();
      this.#rebuild();
    });
    new ResizeObserver(() => this.#draw()).observe(this.element);
  }

  /**
   * @param {Found | undefined} found
   * @param {boolean} anew whether the query is another
   */
  filter(found, anew) {
    this.#found = found;
    if (anew) this.#toggledInSearch.clear();
    this.#rebuild();
    if (anew && found) this.element.scrollTop = 0;
    else if (anew) this.#moveTo(this.#indexOf(this.#selected));
  }

  /** @param {PlantNode} [node] */
  select(node) {
    this.#selected = node?.id ?? '';
    for (const step of node ? [...ancestorsOf(node), node] : []) {
      this.#toggled.set(step.parent ?? '', true).set(linkKey(step), true);
    }
    this.#rebuild();
    this.#moveTo(this.#indexOf(this.#selected));
  }

  /** Takes the focus, on the first match of a search. */
  enter() {
    this.element.focus();
    const first = this.#rows.findIndex((row) => row.node && !row.open);
    this.#moveTo(this.#found ? first : Math.max(this.#indexOf(this.#cursor), 0));
  }

  /** Opens the row that the cursor is on. */
  activate() {
    const row = this.#rows[this.#indexOf(this.#cursor)];
    if (row?.node) location.hash = routeTo(row.node);
    else if (row) this.#toggle(row);
  }

  get #toggles() {
    return this.#found ? this.#toggledInSearch : this.#toggled;
  }

  /** @param {string} key */
  #indexOf(key) {
    return this.#rows.findIndex((row) => row.key === key);
  }

  #rebuild() {
    this.#rows = rowsOf(this.#toggles, this.#found);
    this.#extent.style.height = `${this.#rows.length * rowHeight}px`;
    this.#draw();
  }

  #draw() {
    const first = Math.max(Math.floor(this.element.scrollTop / rowHeight) - spareRows, 0);
    const rows = this.#rows.slice(first, first + Math.ceil(this.element.clientHeight / rowHeight) + 2 * spareRows);
    this.#window.style.top = `${first * rowHeight}px`;
    redraw(this.#window, rows.map((row) => this.#rowElement(row)));
    set(this.element, { 'aria-activedescendant': rows.some((row) => row.key === this.#cursor) ? `row-${this.#cursor}` : undefined });
    if (!this.#found) rows.forEach((row) => this.#fetchBlocks(row));
  }

  /** @param {Row} row */
  #fetchBlocks({ node, open }) {
    if (!open || !node || !hasBlocks(node) || blocksOf(node.id) || this.#loading.has(node.id)) return;
    this.#loading.add(node.id);
    loadBlocks(node.id).catch(report).finally(() => this.#loading.delete(node.id));
  }

  /** @param {Row} row */
  #rowElement({ key, depth, open, node, link, size }) {
    const hidden = open === false ? this.#worst.get(key) : undefined;
    const status = node?.status && node.status !== 'STATUS_UNSPECIFIED' ? node.status : (hidden ?? node?.status);
    const element = h('div', {
      id: `row-${key}`, role: 'treeitem', 'data-row': key, class: key === this.#cursor && 'cursor',
      'aria-level': depth + 1, 'aria-expanded': open, 'aria-selected': key === this.#selected,
    },
    h('span', { class: 'twisty' }, open !== undefined && icon('chevron')),
    node ? nodeCells(node) : [icon('link'), h('span', { class: 'name' }, `Link ${link}`), h('span', { class: 'detail' }, size)],
    h('span', { class: 'status' }, status && statusSymbol(status)));
    element.style.height = `${rowHeight}px`;
    element.style.paddingLeft = `${4 + depth * indent}px`;
    return element;
  }

  /** @param {Row} row */
  #toggle(row) {
    this.#toggles.set(row.key, !row.open);
    this.#rebuild();
    this.#fetchBlocks({ ...row, open: !row.open });
  }

  /** @param {number} index */
  #moveTo(index) {
    if (!this.#rows[index]) return;
    this.#cursor = this.#rows[index].key;
    const [top, view] = [index * rowHeight, this.element];
    view.scrollTop = Math.min(top, Math.max(view.scrollTop, top + rowHeight - view.clientHeight));
    this.#draw();
  }

  /** @param {MouseEvent & {target: Element}} event */
  #click({ target }) {
    const index = this.#indexOf(target.closest('[data-row]')?.getAttribute('data-row') ?? '');
    const row = this.#rows[index];
    if (!row) return;
    const onTwisty = target.closest('.twisty') && row.open !== undefined;
    this.#moveTo(index);
    if (onTwisty || row.open === false && row.node) this.#toggle(row);
    if (!onTwisty) this.activate();
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    const at = this.#indexOf(this.#cursor);
    const [row, last] = [this.#rows[at], this.#rows.length - 1];
    const page = Math.floor(this.element.clientHeight / rowHeight);
    /** @type {Record<string, () => void>} */
    const keys = {
      ArrowDown: () => this.#moveTo(at + 1),
      ArrowUp: () => this.#moveTo(at - 1),
      PageDown: () => this.#moveTo(Math.min(at + page, last)),
      PageUp: () => this.#moveTo(Math.max(at - page, 0)),
      Home: () => this.#moveTo(0),
      End: () => this.#moveTo(last),
      ArrowRight: () => (row?.open === false ? this.#toggle(row) : row?.open && this.#moveTo(at + 1)),
      ArrowLeft: () => (row?.open ? this.#toggle(row) : this.#moveTo(this.#rows.findLastIndex((other, i) => i < at && other.depth < row.depth))),
      Enter: () => this.activate(),
      ' ': () => this.activate(),
    };
    if (!keys[event.key] || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    keys[event.key]();
  }
}

/** @param {PlantNode} node */
function nodeCells(node) {
  const { tone, text, usual } = conditionOf(node);
  const detail = isBlock(node) ? node.identity.tag : isBus(node) ? node.identity.address : [node.identity.address, node.identity.model].filter(Boolean).join(' · ');
  return [
    h('span', { class: tone === 'good' ? 'kind online' : 'kind', role: 'img', title: text, 'aria-label': text }, icon(kindIcons[node.kind ?? ''] ?? 'device')),
    h('span', { class: 'name' }, nameOf(node)),
    h('span', { class: 'detail' }, detail),
    !usual && !isBlock(node) && chip(tone, text),
  ];
}
