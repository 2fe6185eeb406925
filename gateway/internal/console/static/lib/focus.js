// Gives the keyboard its place back when a dialog closes, or when the control that had it is drawn anew.

/** The control of the page that had the focus last, and its rank among those that read the same. */
let last;

const labelOf = control => `${control.localName} ${control.name} ${control.ariaLabel ?? control.textContent}`;

const controlsLike = label => [...document.querySelectorAll('#app :is(a, button, input, select, textarea, summary, [tabindex])')]
  .filter(control => labelOf(control) === label);

/** If no control has the focus, it goes to that one or its successor, or else to the title. */
export function refocus() {
  const title = document.querySelector('main h1');
  const isAdrift = document.activeElement === document.body;
  if (document.querySelector('dialog[open]') || !(isAdrift || document.activeElement === title)) return;
  const control = last && (last.control.isConnected ? last.control : controlsLike(last.label)[last.rank]);
  control?.focus({ preventScroll: isAdrift }); // The title had it while the page was loading, and short.
  if (document.activeElement === document.body) title?.focus({ preventScroll: true });
}

addEventListener('focusin', ({ target: control }) => {
  if (!control.matches('#app :not(h1)')) return;
  const label = labelOf(control);
  last = { control, label, rank: controlsLike(label).indexOf(control) };
});
const forget = () => { last = null; };
addEventListener('pointerdown', event => event.target.closest('#app') && forget());
addEventListener('hashchange', forget);
addEventListener('session', forget);
new MutationObserver(() => last && !last.control.isConnected && refocus()).observe(document.getElementById('app'), { childList: true, subtree: true });
