// Buttons, fields and the frames around them.
import { forbidden } from '../core/session.js';
import { fill, h, set } from './dom.js';
import { icon } from './icons.js';
import { report, toast } from './notices.js';

/** @import {Need} from '../core/session.js' */
/** @import {Attributes, Child} from './dom.js' */
/** @import {Icon} from './icons.js' */

/**
 * A button that is busy while its action runs, and reports the action's failure.
 * One that the user may not use can still be reached, and says why.
 * @param {string} label
 * @param {() => unknown} action
 * @param {{need?: Need, icon?: Icon, iconOnly?: boolean, style?: string, content?: Child[]}} [options]
 */
export function button(label, action, options = {}) {
  const reason = forbidden(options.need);
  const unlabelled = options.iconOnly || options.content;
  const element = h('button', {
    type: 'button', class: options.style, 'data-key': label, 'aria-label': unlabelled ? label : undefined,
    title: reason || (unlabelled ? label : undefined), 'aria-disabled': reason ? true : undefined,
  }, options.content, options.icon && icon(options.icon), !unlabelled && label);
  return set(element, {
    async click() {
      if (reason) return toast('info', reason);
      if (element.ariaBusy) return;
      element.ariaBusy = 'true';
      try {
        await action();
      } catch (error) {
        report(error);
      } finally {
        element.ariaBusy = null;
      }
    },
  });
}

/**
 * @param {string} label
 * @param {HTMLElement} control
 * @param {Child} [hint]
 */
export const field = (label, control, hint) => h('label', { class: 'field' }, h('span', {}, label), control, hint && h('small', {}, hint));

/**
 * @param {string} label
 * @param {HTMLElement} control
 */
export const inlineField = (label, control) => h('label', { class: 'inline' }, label, control);

/** @param {Attributes} [attributes] */
export const textInput = (attributes) => h('input', { type: 'text', autocomplete: 'off', spellcheck: 'false', autocapitalize: 'off', ...attributes });

/**
 * @param {string} label
 * @param {() => void} input
 */
export const searchInput = (label, input) => textInput({ type: 'search', placeholder: label, 'aria-label': label, input });

/**
 * @param {string} text
 * @param {Attributes} [attributes]
 */
export function checkbox(text, attributes) {
  const input = h('input', { type: 'checkbox', ...attributes });
  return { input, label: h('label', { class: 'inline' }, input, text) };
}

/**
 * @param {[value: string, label: string][]} options
 * @param {string} [chosen]
 * @param {Attributes} [attributes]
 */
export function select(options, chosen, attributes) {
  return h('select', attributes, options.map(([value, label]) => h('option', { value, selected: value === chosen }, label)));
}

export function progressBar() {
  const [bar, text] = [h('progress', { 'aria-label': 'Progress' }), h('span')];
  return {
    element: h('div', { class: 'progress' }, bar, text),
    /** @param {api.Progress} [progress] */
    show(progress) {
      if (!progress) return;
      const { done = '0', total } = progress;
      set(bar, { max: total, value: total && done });
      fill(text, total && `${done} of ${total}  `, progress.text);
    },
  };
}

/**
 * @param {string} title
 * @param {...(Child | Child[])} actions
 */
export const pageHead = (title, ...actions) => h('header', { class: 'page-head' }, h('h1', {}, title), h('div', { class: 'actions' }, ...actions));

/** @param {...(Child | Child[])} content */
export const toolbar = (...content) => h('div', { class: 'toolbar' }, ...content);

/** @param {[name: string, value: Child][]} entries those without a value are left out */
export function facts(entries) {
  return h('dl', { class: 'facts' }, entries.filter(([, value]) => value).map(([name, value]) =>
    h('div', { class: `${value}`.length > 44 && 'long' }, h('dt', {}, name), h('dd', {}, value))));
}
