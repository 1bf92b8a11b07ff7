/**
 * Keeps users' text from being taken for a provider's placeholder, and leaves it looking the same. `opening` matches the
 * one character that begins a placeholder, and has the `g` flag.
 */
export const literally = (opening: RegExp) => ({
  html: (html: string) => html.replace(opening, (char) => `&#${char.charCodeAt(0)};`),
  /** Text has no character references, so a zero-width space follows that character. */
  text: (text: string) => text.replace(opening, '$&\u200B'),
})
