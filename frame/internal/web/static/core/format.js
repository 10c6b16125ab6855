// Words, counts and times as people read them.

/**
 * Turns LEVEL_PLANNING_ENGINEER into "planning engineer".
 * @param {string} name
 * @param {string} prefix
 */
export const word = (name, prefix) => name.slice(prefix.length).toLowerCase().replaceAll('_', ' ');

/** @param {string} text */
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * @param {number} n
 * @param {string} one
 */
export const count = (n, one, many = `${one}s`) => `${n.toLocaleString('en')} ${n === 1 ? one : many}`;

/** @param {number} n */
const pad = (n, width = 2) => String(n).padStart(width, '0');

/** @param {string | number} [when] */
export function clock(when, milliseconds = false) {
  if (!when) return '';
  const t = new Date(when);
  const fraction = milliseconds ? `.${pad(t.getMilliseconds(), 3)}` : '';
  return `${pad(t.getHours())}:${pad(t.getMinutes())}:${pad(t.getSeconds())}${fraction}`;
}

/** @param {string | number} [when] */
export function dateTime(when) {
  if (!when) return '';
  const t = new Date(when);
  return `${t.getFullYear()}-${pad(t.getMonth() + 1)}-${pad(t.getDate())} ${clock(when)}`;
}

/** Orders PT-9 before PT-10. */
export const naturally = new Intl.Collator('en', { numeric: true }).compare;

/**
 * Returns a test for texts that hold every word of a query, in any letter case.
 * @param {string} query
 * @returns {(text: string) => boolean}
 */
export function matcher(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  return (text) => {
    const lower = text.toLowerCase();
    return words.every((part) => lower.includes(part));
  };
}
