// Says so, on every page, while the gateway does not answer.
import { h, put } from '../lib/dom.js';
import { clock } from '../lib/format.js';

const patience = 5000;

/** It asks for a file, since a call with the session's token would keep the session from ending. */
const answers = () => fetch('rings.svg', { method: 'HEAD', signal: AbortSignal.timeout(patience) }).then(reply => reply.ok, () => false);

export function watchPulse(place) {
  let heard = Date.now();
  setInterval(async () => {
    if (document.hidden) return;
    if (await answers()) {
      heard = Date.now();
      put(place);
    } else if (!place.firstChild) {
      put(place, h('p', null, h('strong', null, `The gateway has not answered since ${clock(heard, 'medium')}.`), ' This page may be out of date.'));
    }
  }, patience);
}
