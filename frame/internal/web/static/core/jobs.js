// Scans, plans and runs. One goes on at a time, whichever page is shown.
import { Topic } from './async.js';

/**
 * @typedef {object} Job
 * @property {string} title
 * @property {api.Progress} [progress]
 * @property {() => unknown} [stop]
 */

export const jobs = { current: /** @type {Job | undefined} */ (undefined), changed: new Topic() };

// The server ends a job whose page has gone.
window.addEventListener('beforeunload', (event) => jobs.current && event.preventDefault());

/**
 * @template T
 * @param {string} title
 * @param {(update: (news: Partial<Job>) => void) => Promise<T>} work
 */
export async function runJob(title, work) {
  if (jobs.current) throw new Error(`Wait until this has finished: ${jobs.current.title}.`);
  const job = (jobs.current = { title });
  jobs.changed.raise();
  try {
    return await work((news) => {
      Object.assign(job, news);
      jobs.changed.raise();
    });
  } finally {
    jobs.current = undefined;
    jobs.changed.raise();
  }
}
