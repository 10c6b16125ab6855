// Planning and running changes to the plant.
import { call, isUnreachable, stream } from './api.js';
import { download } from './files.js';
import { runJob } from './jobs.js';
import { loadSession } from './session.js';

/**
 * @param {api.PlanRequest} request
 * @param {AbortSignal} [signal]
 */
export function makePlan(request, signal) {
  return runJob('Comparing with the plant', async (update) => {
    const stopped = new AbortController();
    update({ stop: () => stopped.abort() });
    /** @type {api.Plan} */
    let plan = {};
    for await (const response of stream('Plan', request, AbortSignal.any([stopped.signal, signal ?? []].flat()))) {
      plan = response.plan ?? plan;
      update({ progress: response.progress });
    }
    return plan;
  });
}

/**
 * Follows a run of Apply or Replace to its end.
 * @param {AsyncIterable<api.ApplyResponse>} responses
 */
export function followRun(responses) {
  return runJob('Writing to the plant', async (update) => {
    /** @type {api.Outcome} */
    let outcome = {};
    try {
      for await (const { run, progress, outcome: last } of responses) {
        outcome = last ?? outcome;
        update(run ? { stop: () => call('StopRun', { run }) } : { progress });
      }
    } catch (error) {
      if (!isUnreachable(error)) throw error;
      throw new Error('The server was lost during the run, so its outcome is unknown. See the audit trail, and plan again.');
    }
    await loadSession().catch(() => {}); // for the list of unfinished runs, which can wait
    return outcome;
  });
}

/** @param {string} [run] without one, the whole plant's */
export async function downloadReport(run) {
  const { html = '' } = await call('GetReport', { run, offline: Boolean(run) });
  download(run ? `run-${run}.html` : 'plant-report.html', html);
}
