// Starts the workstation.
import { ApiError, loggedOut, messageOf } from './core/api.js';
import { watchServer } from './core/presence.js';
import { loadSession, logIn } from './core/session.js';
import { followTopology } from './core/topology.js';
import { loginPage } from './pages/login.js';
import { restorePens } from './pages/pens.js';
import { shell } from './shell.js';
import { fill } from './ui/dom.js';
import { report } from './ui/notices.js';
import { restoreTheme } from './ui/theme.js';

const tokenInAddress = () => new URLSearchParams(location.hash.slice(1)).get('token');

async function start() {
  const token = tokenInAddress();
  if (token) {
    history.replaceState(null, '', location.pathname);
    await logIn({ token });
  }
  await loadSession();
  // Loading anew drops all that the user was shown, and leads to the login.
  loggedOut.on(() => location.reload());
  fill(document.body, shell());
  followTopology(report);
  watchServer();
  restorePens();
}

restoreTheme();
// An address that is pasted into an open tab differs only in its hash, and would load nothing.
window.addEventListener('hashchange', () => tokenInAddress() && location.reload());
// A file that misses its target would take the page's place.
for (const type of ['dragover', 'drop']) window.addEventListener(type, (event) => event.preventDefault());

start().catch((error) => {
  const unknownUser = error instanceof ApiError && error.code === 'unauthenticated';
  fill(document.body, loginPage(unknownUser ? '' : messageOf(error)));
});
