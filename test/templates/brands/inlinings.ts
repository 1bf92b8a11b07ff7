import { onTestFinished, vi } from 'vitest'
import { Finished } from '../../../src/templates/finishing/finish.ts'
import { mailFiles } from '../build.ts'

/** The template `mail`, in the built-in layout. Its text part is derived, which `countInlinings` relies on. */
export const MAIL = mailFiles('{% extends "layout.html" %}{% block content %}<h1>Hi</h1>{% endblock %}')

/** Returns a function that tells how many different inlined outlines have been used since this call. */
export function countInlinings() {
  const spy = vi.spyOn(Finished.prototype, 'text')
  onTestFinished(() => spy.mockRestore())
  return () => new Set(spy.mock.contexts).size
}
