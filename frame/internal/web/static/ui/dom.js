// Builds elements. Text is only ever a text node, so nothing from a device or a user is markup.

/** @typedef {Node | string | number | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Attributes */

/** Control characters, and those that reorder the text around them. */
const invisible = /[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/** @param {string} text */
const legible = (text) => text.replace(invisible, (char) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`);

/**
 * Replaces an element's content. Children that are empty or false are left out.
 * @template {Element} E
 * @param {E} element
 * @param {...(Child | Child[])} children
 */
export function fill(element, ...children) {
  const content = document.createDocumentFragment();
  for (const child of children.flat()) {
    if (child instanceof Node) content.append(child);
    else if (child || child === 0) content.append(legible(String(child)));
  }
  element.replaceChildren(content);
  return element;
}

/**
 * Like fill, for content that is drawn again while someone uses it. It leaves content that
 * looks the same alone, and else keeps the focus on the control with the same data-key or link.
 * @param {Element} element
 * @param {...(Child | Child[])} children
 */
export function redraw(element, ...children) {
  const next = fill(/** @type {Element} */ (element.cloneNode()), ...children);
  if (next.isEqualNode(element)) return;
  const focused = element.contains(document.activeElement) && document.activeElement;
  element.replaceChildren(...next.childNodes);
  if (focused) focusTwin(element, focused);
}

/**
 * Gives the focus to what has been drawn in a control's place.
 * @param {Element} scope
 * @param {Element} control
 */
export function focusTwin(scope, control) {
  const twin = keyOf(control) && [...scope.querySelectorAll('a, [data-key]')].find((other) => keyOf(other) === keyOf(control));
  if (twin instanceof HTMLElement) twin.focus({ preventScroll: true });
}

/** @param {Element} control */
const keyOf = (control) => control.getAttribute('data-key') ?? control.getAttribute('href');

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes a function is a listener, as in {click: ...}
 */
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') element.addEventListener(name, value);
    else if (value === undefined || (value === false && !name.startsWith('aria-'))) element.removeAttribute(name);
    else element.setAttribute(name, String(value));
  }
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} [attributes]
 * @param {...(Child | Child[])} children
 */
export function h(tag, attributes = {}, ...children) {
  return fill(set(document.createElement(tag), attributes), ...children);
}

/**
 * @template {keyof SVGElementTagNameMap} T
 * @param {T} tag
 * @param {Attributes} [attributes]
 * @param {...(Child | Child[])} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(set(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes), ...children);
}
