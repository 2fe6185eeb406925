// Tells how the bytes of a text are encoded.

export const charsetOf = type => type.match(/;\s*charset="?([\w.:-]+)/i)?.[1];

/** Returns { text, encoding }, or null for what is no text. isCut says that the bytes may end within a character. */
export function decodeText(content, type, isCut) {
  const marked = { '255,254': 'utf-16le', '254,255': 'utf-16be' }[new Uint8Array(content.slice(0, 2)).join()];
  const declared = charsetOf(type);
  for (const label of [marked, declared, 'utf-8', 'windows-1252'].filter(Boolean)) {
    try {
      const decoder = new TextDecoder(label, { fatal: true });
      const text = decoder.decode(content, { stream: isCut });
      // Any bytes are Windows-1252, so only the lack of control characters says that they are text.
      const foreign = decoder.encoding === 'windows-1252' ? /[\0-\x08\x0e-\x19\x1c-\x1f\x7f-\x9f]/ : /\0/;
      if (!foreign.test(text)) return { text, encoding: decoder.encoding };
    } catch {
      // The bytes are not in this encoding, or the browser does not know it.
    }
  }
  return null;
}
