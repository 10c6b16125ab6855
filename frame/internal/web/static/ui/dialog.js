// Modal dialogs.
import { isAbort } from '../core/api.js';
import { fill, focusTwin, h } from './dom.js';
import { errorNotice } from './notices.js';

/** @import {Child} from './dom.js' */

/** A form whose submit button runs the step that it was last given. */
export class Dialog {
  #body = h('div', { class: 'stack' });
  #problem = h('div');
  // A double click must not confirm the step that its first click has brought up.
  #submit = h('button', { class: 'primary', click: (event) => event.detail > 1 && event.preventDefault() });
  #cancel = h('button', { type: 'button', click: () => this.close() });
  #closed = new AbortController();
  /** @type {HTMLDialogElement} */
  #element;
  /** @type {(() => unknown) | undefined} */
  #action;
  #locked = false;
  #opener = document.activeElement;

  /** @param {string} title */
  constructor(title, wide = false) {
    const form = h('form', { submit: (event) => this.#run(event) },
      h('h2', {}, title), h('div', { class: 'dialog-body stack' }, this.#body, this.#problem), h('footer', {}, this.#cancel, this.#submit));
    this.#element = h('dialog', {
      class: wide && 'wide', 'aria-label': title,
      cancel: (event) => this.#locked && event.preventDefault(),
      // Holding Enter must not confirm a step that has not been read.
      keydown: (event) => event.key === 'Enter' && event.repeat && event.preventDefault(),
      close: () => (this.#locked ? this.#element.showModal() : this.#remove()),
    }, form);
    document.body.append(this.#element);
    this.#element.showModal();
  }

  /** Ends when the dialog closes. */
  get signal() {
    return this.#closed.signal;
  }

  /**
   * @param {(Child | Child[])[]} content
   * @param {{label: string, action: () => unknown, risky?: boolean}} [next] without it the dialog can only be closed
   */
  show(content, next) {
    fill(this.#body, ...content);
    fill(this.#problem);
    fill(this.#cancel, next ? 'Cancel' : 'Close');
    fill(this.#submit, next?.label);
    this.#submit.hidden = !next;
    this.#submit.className = next?.risky ? 'risky' : 'primary';
    this.#action = next?.action;
    // In the reason's field, a second Enter would confirm what has not been read.
    const first = this.#body.querySelector('input:not(.reason), select') ?? (next && !next.risky ? this.#submit : this.#cancel);
    if (first instanceof HTMLElement) first.focus();
    if (first instanceof HTMLInputElement) first.select();
  }

  /** @param {unknown} error */
  fail(error) {
    if (!isAbort(error)) fill(this.#problem, errorNotice(error)).scrollIntoView({ block: 'nearest' });
  }

  /**
   * Keeps the dialog open during work whose outcome the user has to see.
   * @template T
   * @param {Promise<T>} work
   */
  async lockedDuring(work) {
    this.#locked = this.#cancel.disabled = true;
    try {
      return await work;
    } finally {
      this.#locked = this.#cancel.disabled = false;
    }
  }

  close() {
    this.#element.close();
  }

  #remove() {
    this.#closed.abort();
    this.#element.remove();
    if (this.#opener && document.activeElement === document.body) focusTwin(document.body, this.#opener);
  }

  /** @param {SubmitEvent} event */
  async #run(event) {
    event.preventDefault();
    if (this.#submit.ariaBusy) return;
    this.#submit.ariaBusy = 'true';
    fill(this.#problem);
    try {
      await this.#action?.();
    } catch (error) {
      this.fail(error);
    } finally {
      this.#submit.ariaBusy = null;
    }
  }
}

/**
 * Asks before something that is hard to undo.
 * @param {string} title
 * @param {string} question
 * @param {string} label
 * @param {() => Promise<unknown>} action
 * @param {Child} [fields] shown below the question
 */
export function confirm(title, question, label, action, fields) {
  const dialog = new Dialog(title);
  dialog.show([h('p', {}, question), fields], { label, risky: true, action: () => dialog.lockedDuring(action()).then(() => dialog.close()) });
}
