// Who is logged in, and what they may do. The server decides; this only explains beforehand.
import { call, postJson } from './api.js';
import { Topic } from './async.js';
import { word } from './format.js';

const levels = /** @type {const} */ (['observer', 'operator', 'maintenance', 'planning engineer', 'administrator']);

/** @typedef {{level: typeof levels[number], changes?: boolean}} Need */

/** @satisfies {Record<string, Need>} */
export const needs = {
  attend: { level: 'operator' },
  operate: { level: 'operator', changes: true },
  inspect: { level: 'maintenance' },
  maintain: { level: 'maintenance', changes: true },
  connectBus: { level: 'planning engineer' },
  engineer: { level: 'planning engineer', changes: true },
};

export const session = { info: /** @type {api.GetInfoResponse} */ ({}), changed: new Topic() };

export const levelName = () => word(session.info.level ?? '', 'LEVEL_');

export async function loadSession() {
  session.info = await call('GetInfo', {});
  session.changed.raise();
}

/**
 * @param {Need} [need]
 * @returns {string} why the user may not, or nothing
 */
export function forbidden(need) {
  if (!need) return '';
  if (levels.findIndex((level) => level === levelName()) < levels.indexOf(need.level)) {
    return `This needs the level ${need.level}; yours is ${levelName()}.`;
  }
  return need.changes && session.info.readOnly ? 'The server is read-only.' : '';
}

/** @param {{user: string, password: string} | {token: string}} credentials */
export async function logIn(credentials) {
  const { ok, status } = await postJson('auth/login', credentials);
  if (ok) return;
  if (status === 429) throw new Error('Too many attempts. Wait a while, then try again.');
  if (status !== 401) throw new Error(`The server answered with status ${status}.`);
  throw new Error('token' in credentials ? 'The token is not valid.' : 'The user name or password is wrong.');
}

export async function logOut() {
  await postJson('auth/logout', {});
  sessionStorage.clear();
  location.reload();
}
