// The trend's pens, which record whichever page is shown.
import { call, messageOf } from '../core/api.js';
import { Latest, poll, Topic } from '../core/async.js';
import { numberOf } from '../core/values.js';

/** @typedef {{time: number, value: number, unit: string, quality: 'good' | 'uncertain' | 'bad'}} Sample value is NaN when none came */
/** @typedef {{path: string, slot: number, unit: string, last: api.Reading, samples: Sample[]}} Pen slot picks its colour; unit is the latest */

const mostPens = 8;
const mostSamples = 8000;
const storageKey = 'pens';

export const trend = { pens: /** @type {Pen[]} */ ([]), intervalMs: 1000, changed: new Topic() };

const recording = new Latest();

/** @param {string} path */
export function addPen(path) {
  if (trend.pens.some((pen) => pen.path === path)) return;
  if (trend.pens.length === mostPens) throw new Error(`The trend has ${mostPens} pens already. Remove one first.`);
  let slot = 0;
  while (trend.pens.some((pen) => pen.slot === slot)) slot++;
  setPens([...trend.pens, { path, slot, unit: '', last: {}, samples: [] }]);
}

/** @param {string} path */
export const removePen = (path) => setPens(trend.pens.filter((pen) => pen.path !== path));

/** @param {Pen[]} pens */
function setPens(pens) {
  trend.pens = pens;
  sessionStorage.setItem(storageKey, JSON.stringify(pens.map((pen) => pen.path)));
  record();
}

export function restorePens() {
  JSON.parse(sessionStorage.getItem(storageKey) ?? '[]').forEach(addPen);
}

/** Starts anew. Pens that fail are read apart, so that their time-outs do not hold up the others. */
export function record() {
  const signal = recording.next();
  trend.changed.raise();
  if (trend.pens.length === 0) return;
  for (const failing of [false, true]) {
    const read = () => sample(trend.pens.filter((pen) => Boolean(pen.last.error) === failing), signal);
    poll(read, (took) => Math.max(trend.intervalMs - took, took), signal);
  }
}

/**
 * @param {Pen[]} pens
 * @param {AbortSignal} signal
 */
async function sample(pens, signal) {
  if (pens.length === 0) return;
  /** @type {api.ReadResponse} */
  const { readings = [] } = await call('Read', { paths: pens.map((pen) => pen.path) }, signal)
    .catch((error) => ({ readings: pens.map(({ path }) => ({ item: path, error: { message: messageOf(error) } })) }));
  if (signal.aborted) return;
  for (const pen of pens) {
    pen.last = readings.find((reading) => reading.item === pen.path) ?? { error: { message: 'This is not one parameter.' } };
    const { value, quality, error } = pen.last;
    pen.unit = pen.last.unit ?? (error ? pen.unit : '');
    // The page's clock, since the server's may be set differently.
    pen.samples.push({
      time: Date.now(), value: numberOf(value), unit: pen.unit,
      quality: error || quality === 'QUALITY_BAD' ? 'bad' : quality === 'QUALITY_UNCERTAIN' ? 'uncertain' : 'good',
    });
    pen.samples.splice(0, pen.samples.length - mostSamples);
  }
  trend.changed.raise();
}
