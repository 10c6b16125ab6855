// Light and dark: as the system is, until the user chooses.

const storageKey = 'theme';
const root = document.documentElement;

export function restoreTheme() {
  root.dataset.theme = localStorage.getItem(storageKey) ?? 'system';
}

export function switchTheme() {
  const systemIsDark = matchMedia('(prefers-color-scheme: dark)').matches;
  const toDark = root.dataset.theme === 'system' ? !systemIsDark : root.dataset.theme !== 'dark';
  localStorage.setItem(storageKey, toDark === systemIsDark ? 'system' : toDark ? 'dark' : 'light');
  restoreTheme();
}
