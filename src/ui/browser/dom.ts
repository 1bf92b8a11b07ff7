// The little of the DOM that the pages' scripts use. TypeScript's own DOM library is global: loading it would let
// server code name `document`, and would replace the runtime's types for `Request` and streams.

export interface Parent {
  querySelector(selector: string): Element | null
  querySelectorAll(selector: string): Iterable<Element>
}

export interface Element extends Parent {
  id: string
  name: string
  value: string
  defaultValue: string
  className: string
  textContent: string
  outerHTML: string
  hidden: boolean
  open: boolean
  dataset: Record<string, string | undefined>
  getAttribute(name: string): string | null
  matches(selector: string): boolean
  closest(selector: string): Element | null
  contains(other: Element | null): boolean
  replaceWith(other: Element): void
  focus(options?: { preventScroll: boolean }): void
  requestSubmit(submitter?: Element | null): void
}

export interface PageEvent {
  target: Element
  key: string
  ctrlKey: boolean
  metaKey: boolean
  altKey: boolean
  preventDefault(): void
}

export interface Window {
  document: Parent & { hidden: boolean; activeElement: Element | null }
  location: { href: string; origin: string; hash: string; reload(): void }
  history: { replaceState(state: null, unused: '', url: string): void }
  DOMParser: new () => { parseFromString(text: string, type: 'text/html'): Parent }
  FormData: new (form: Element) => Iterable<[string, string]>
  getSelection(): { isCollapsed: boolean; containsNode(node: Element, partly: boolean): boolean } | null
  addEventListener(type: string, listener: (event: PageEvent) => void): void
}
