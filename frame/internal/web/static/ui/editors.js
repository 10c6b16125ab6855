// Input controls for any item that a DTM describes.
import { readFile } from '../core/files.js';
import { naturally } from '../core/format.js';
import { isEmpty, isWritable, member, membersOf, spell } from '../core/values.js';
import { checkbox, field, select, textInput } from './controls.js';
import { h } from './dom.js';

/** More names than this, such as units, are sorted. */
const longList = 40;

/**
 * @typedef {object} Editor
 * @property {HTMLElement} element
 * @property {() => Promise<api.Value | undefined>} read of a record, only the members that were changed
 */

/**
 * @param {api.Item} item
 * @param {api.Value | undefined} value
 * @param {string} [unit]
 * @returns {Editor}
 */
export function editorFor(item, value, unit = item.unit) {
  const [label, type] = [item.label || item.id || '', item.type ?? {}];
  if (membersOf(item).length > 0) return recordEditor(item, value, unit);
  switch (type.kind) {
    case 'TYPE_KIND_BOOL':
      return choiceEditor(label, ['false', 'true'], value);
    case 'TYPE_KIND_ENUM':
      return type.open ? openChoiceEditor(label, type, value) : choiceEditor(label, namesOf(type), value);
    case 'TYPE_KIND_BITS':
      return bitsEditor(label, namesOf(type), value);
    case 'TYPE_KIND_OCTETS':
      return type.length ? textEditor(label, type, value, unit) : octetsEditor(label, type, value);
    default:
      return textEditor(label, type, value, unit);
  }
}

/** @param {api.Type} type */
const namesOf = (type) => (type.choices ?? []).map(({ name = '' }) => name);

/**
 * @param {api.Item} item
 * @param {api.Value | undefined} value
 * @param {string | undefined} unit
 * @returns {Editor}
 */
function recordEditor(item, value, unit) {
  const shown = isWritable(item) ? membersOf(item).filter(isWritable) : membersOf(item);
  const parts = shown.map((part) => {
    const before = member(value, part.id);
    return { name: part.id, before, editor: editorFor(part, before, part.unit || (part.unitItem && unit)) };
  });
  return {
    element: h('div', { class: 'stack' }, parts.map(({ editor }) => editor.element)),
    async read() {
      const fields = [];
      for (const { name, before, editor } of parts) {
        const after = await editor.read();
        // Where there was no value, boxes that were left unticked do not mean "none".
        const changed = isEmpty(before) ? !after?.list || after.list.elements : spell(after) !== spell(before);
        if (after && changed) fields.push({ name, value: after });
      }
      return fields.length > 0 ? { record: { fields } } : undefined;
    },
  };
}

/**
 * @param {string} label
 * @param {string[]} names
 * @param {api.Value | undefined} value
 * @returns {Editor}
 */
function choiceEditor(label, names, value) {
  const now = spell(value);
  const offered = names.length > longList ? names.toSorted(naturally) : names;
  // A value without a name is offered too, or another would be chosen unasked.
  const input = select([...new Set(names.includes(now) ? offered : [now, ...offered])].map((name) => [name, name]), now);
  return { element: field(label, input), read: async () => (input.value ? { text: input.value } : undefined) };
}

/**
 * For a type that takes numbers without a name too.
 * @param {string} label
 * @param {api.Type} type
 * @param {api.Value | undefined} value
 * @returns {Editor}
 */
function openChoiceEditor(label, type, value) {
  const other = 'Another number…';
  const named = choiceEditor(label, namesOf(type), value);
  const numbered = textEditor('Number', { kind: 'TYPE_KIND_INT', range: type.range }, undefined);
  named.element.querySelector('select')?.append(h('option', {}, other));
  numbered.element.hidden = true;
  const change = async () => (numbered.element.hidden = (await named.read())?.text !== other);
  return {
    element: h('div', { class: 'stack', change }, named.element, numbered.element),
    read: () => (numbered.element.hidden ? named.read() : numbered.read()),
  };
}

/**
 * @param {string} label
 * @param {string[]} names
 * @param {api.Value | undefined} value
 * @returns {Editor}
 */
function bitsEditor(label, names, value) {
  const set = value?.list?.elements ?? [];
  const unnamed = set.filter((bit) => !names.includes(spell(bit)));
  const boxes = [...names.map((text) => ({ text })), ...unnamed].map((bit) => ({
    bit, ...checkbox(spell(bit), { checked: set.some((other) => spell(other) === spell(bit)) }),
  }));
  return {
    element: h('fieldset', {}, h('legend', {}, label), h('div', { class: 'bits' }, boxes.map((box) => box.label))),
    async read() {
      const elements = boxes.filter((box) => box.input.checked).map((box) => box.bit);
      return { list: elements.length > 0 ? { elements } : {} };
    },
  };
}

/**
 * @param {string} label
 * @param {api.Type} type
 * @param {api.Value | undefined} value
 * @returns {Editor}
 */
function octetsEditor(label, type, value) {
  const [typed, picker] = [textEditor(label, type, value), h('input', { type: 'file' })];
  return {
    element: h('div', { class: 'stack' }, typed.element, field('Or from a file', picker)),
    read: async () => (picker.files?.[0] ? { octets: (await readFile(picker.files[0])).content } : typed.read()),
  };
}

/**
 * @param {string} label
 * @param {api.Type} type
 * @param {api.Value | undefined} value
 * @param {string} [unit]
 * @returns {Editor}
 */
function textEditor(label, type, value, unit) {
  const isList = type.kind === 'TYPE_KIND_LIST';
  const before = isList && !value?.list?.elements ? '' : spell(value);
  const problem = h('small', { class: 'problem', 'aria-live': 'polite' });
  const input = textInput({
    value: before,
    input() {
      problem.textContent = input.value ? problemWith(input.value, type) : '';
      input.setCustomValidity(problem.textContent);
    },
  });
  const element = field(unit ? `${label} (${unit})` : label, input, hintFor(type));
  element.append(problem);
  return {
    element,
    async read() {
      if (input.value === before) return value;
      if (isList) return { list: { elements: input.value.split(',').filter((part) => part.trim()).map((part) => ({ text: part.trim() })) } };
      return { text: input.value };
    },
  };
}

/** @param {api.Type} type */
function hintFor({ kind, range, length }) {
  if (range && kind !== 'TYPE_KIND_LIST') return `From ${spell({ number: range.min ?? 0 })} to ${spell({ number: range.max ?? 0 })}`;
  if (kind === 'TYPE_KIND_TEXT') return length && `At most ${length} characters`;
  if (kind === 'TYPE_KIND_OCTETS') return `${length ?? 'Any number of'} octets in hexadecimal, such as 0x01ff`;
  return kind === 'TYPE_KIND_LIST' && `${length ?? 'Any number of'} values, separated by commas`;
}

/**
 * Catches slips while typing. The server has the last word.
 * @param {string} text
 * @param {api.Type} type
 */
function problemWith(text, { kind, range, length, ascii }) {
  if (kind === 'TYPE_KIND_TEXT') {
    if (ascii && /[^ -~]/.test(text)) return 'The device takes only ASCII characters.';
    return length && new TextEncoder().encode(text.trimEnd()).length > length ? 'The text is too long.' : '';
  }
  if (kind !== 'TYPE_KIND_INT' && kind !== 'TYPE_KIND_FLOAT') return '';
  if (kind === 'TYPE_KIND_FLOAT' && /^([+-]?inf|nan)$/i.test(text.trim())) return '';
  const n = Number(text);
  if (Number.isNaN(n)) return text.includes(',') ? 'Use a point for decimals, and no separator for thousands.' : 'This is not a number.';
  if (kind === 'TYPE_KIND_INT' && !Number.isInteger(n)) return 'This is not a whole number.';
  return range && (n < Number(range.min ?? 0) || n > Number(range.max ?? 0)) ? 'This is out of range.' : '';
}
