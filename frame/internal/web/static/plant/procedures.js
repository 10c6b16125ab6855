// The procedures that a DTM offers, such as a zero trim.
import { call, stream } from '../core/api.js';
import { runJob } from '../core/jobs.js';
import { needs } from '../core/session.js';
import { flatten, isEmpty, spell } from '../core/values.js';
import { button, checkbox, facts } from '../ui/controls.js';
import { Dialog } from '../ui/dialog.js';
import { h } from '../ui/dom.js';
import { editorFor } from '../ui/editors.js';
import { emptyState, listNotice, notice } from '../ui/notices.js';
import { reasonField } from '../ui/reason.js';
import { jobView, modeConsent, planView } from '../ui/review.js';
import { table } from '../ui/table.js';

/** @param {api.Procedure} procedure */
const titleOf = ({ label, name = '' }) => label || name;

/**
 * @param {import('./node.js').Subject} subject
 * @param {AbortSignal} signal
 */
export async function proceduresTab({ node: { path } }, signal) {
  const { procedures } = await call('ListProcedures', { path }, signal);
  if (!procedures) return emptyState('No procedures', 'Its DTM offers none.');
  return table(procedures, [
    ['Procedure', titleOf],
    ['Description', (procedure) => procedure.help !== titleOf(procedure) && procedure.help, 'muted'],
    ['Effect', (procedure) => (procedure.readOnly ? 'Only reads' : 'Changes the device'), 'nowrap'],
    ['', (procedure) => button(`Run ${titleOf(procedure)}`, () => ask(path, procedure), {
      need: procedure.readOnly ? needs.attend : needs.maintain, content: ['Run…'],
    }), 'tools'],
  ]);
}

/**
 * @param {string} path
 * @param {api.Procedure} procedure
 */
async function ask(path, procedure) {
  const { plan = {} } = await call('PlanProcedure', { path, procedure: procedure.name });
  const consent = plan.modeChanges ? modeConsent(plan) : optionalConsent(plan);
  const inputs = (procedure.arguments ?? []).map((item) => ({ item, editor: editorFor(item, item.defaultValue) }));
  const reason = reasonField();
  const dialog = new Dialog(`${path}: ${titleOf(procedure)}`);
  dialog.show([
    procedure.help && h('p', { class: 'muted' }, procedure.help),
    inputs.map(({ item, editor }) => h('div', {}, editor.element, item.help && h('small', { class: 'muted' }, item.help))),
    !procedure.readOnly && notice('warn', 'This changes the device, and is not undone if it fails.'),
    plan.modeChanges ? planView(plan) : listNotice('warn', 'Warnings', plan.warnings ?? []),
    consent.element,
    !procedure.readOnly && reason.element,
  ], {
    label: 'Run',
    risky: !procedure.readOnly,
    async action() {
      const settings = [];
      for (const { item, editor } of inputs) {
        const value = await editor.read();
        if (value) settings.push({ item: item.id, value });
        else if (!item.defaultValue) throw new Error(`Give a value for ${item.label || item.id}.`);
      }
      const request = { path, procedure: procedure.name, arguments: settings, digest: plan.digest, allowModeChange: consent.given(), reason: reason.given() };
      dialog.show([jobView(dialog.signal)]);
      const { result, warnings = [] } = await dialog.lockedDuring(invoke(titleOf(procedure), request));
      dialog.show([
        notice('good', 'Done.'),
        listNotice('warn', 'Warnings', warnings),
        !isEmpty(result) && facts(flatten(result).map(({ name, value }) => [name || 'Result', spell(value)])),
      ]);
    },
  });
}

/**
 * The box for a procedure that has not said whether it needs another mode, of which its plan warns.
 * @param {api.Plan} plan
 */
function optionalConsent({ warnings }) {
  const { input, label } = checkbox('The block may leave its mode if the procedure needs that');
  return { element: warnings && label, given: () => input.checked };
}

/**
 * @param {string} title
 * @param {api.InvokeRequest} request
 */
function invoke(title, request) {
  return runJob(title, async (update) => {
    const stopped = new AbortController();
    update({ stop: () => stopped.abort(new Error('Stopped. The procedure may have run in part.')) });
    /** @type {api.InvokeResponse} */
    let last = {};
    try {
      for await (const response of stream('Invoke', request, stopped.signal)) {
        update({ progress: response.progress });
        last = response;
      }
    } catch (error) {
      throw stopped.signal.reason ?? error;
    }
    return last;
  });
}
