/** Buttons, fields, badges and tables. */
export const controls = `
button, .button, input, select, textarea {
  min-height: 34px; padding: 5px 11px; color: var(--text); background: var(--card);
  border: 1px solid var(--edge); border-radius: 8px;
}
button, input, select { font: inherit }
input, textarea { width: 100%; min-width: 0 }
textarea { display: block; padding: 9px 11px; resize: vertical }
::placeholder { color: var(--muted); opacity: .8 }
button, .button {
  display: inline-flex; align-items: center; justify-content: center; gap: 6px; padding: 5px 13px;
  font-weight: 500; cursor: pointer;
}
button { white-space: nowrap }
button:hover, .button:hover { background: var(--sunk); text-decoration: none }
button.primary { color: #fff; background: var(--accent); border-color: transparent }
button.primary:hover { filter: brightness(1.1) }
button.danger { color: var(--bad) }
button.quiet { min-height: 28px; padding: 2px 9px; color: var(--muted); background: none; border-color: transparent }
button.quiet:hover { color: var(--text); background: var(--sunk) }
label { display: grid; gap: 4px; font-size: 12.5px; font-weight: 500; color: var(--muted) }
label > input, label > select { font-size: 14px; font-weight: 400; height: 34px; min-width: 0 }
h2 label { font: inherit; color: inherit }
.check { display: flex; align-items: center; gap: 8px; color: var(--text); font-weight: 400 }
.check input { flex: none; width: 16px; height: 16px; min-height: 0; accent-color: var(--accent) }
.inline { display: flex; gap: 8px }
.filters { display: flex; flex-wrap: wrap; align-items: end; gap: 10px }
.filters label { flex: 1 1 130px }
.filters:not(.folded, .narrow *) label:first-child { flex: 2 1 220px }
.filters.short { max-width: 340px }
.check.unfold { display: none }

.switcher { display: inline-flex; padding: 2px; background: var(--sunk); border-radius: 8px }
.switcher > * {
  position: relative; padding: 4px 10px; border-radius: 6px; font-size: 12.5px; font-weight: 500;
  color: var(--muted); cursor: pointer; white-space: nowrap;
}
.switcher > :hover { color: var(--text); text-decoration: none }
.switcher input { position: absolute; inset: 0; height: 100%; min-height: 0; opacity: 0; cursor: pointer }
.switcher > :has(:checked), .switcher [aria-current] { color: var(--text); background: var(--raised); box-shadow: 0 1px 2px #0002 }
.switcher > :has(:focus-visible) { outline: 2px solid var(--link) }

.badge {
  display: inline-block; padding: 1px 8px; border-radius: 6px; font-size: 12px; line-height: 20px; font-weight: 500;
  white-space: nowrap; color: var(--tone); background: color-mix(in srgb, var(--tone) 11%, transparent);
}
.notice {
  padding: 9px 13px; border-radius: 9px; border: 1px solid color-mix(in srgb, var(--tone) 26%, transparent);
  background: color-mix(in srgb, var(--tone) 7%, var(--card));
}
.notice form { margin-top: 8px }
details > .inline { max-width: 420px; margin-top: 8px }
.notice.bad code, .notice.warn code { color: var(--tone); font-weight: 600 }
.facts { display: grid; grid-template-columns: fit-content(40%) minmax(0, 1fr); align-items: baseline; gap: 6px 16px }
.facts dt { color: var(--muted); overflow-wrap: normal }
.cover { color: inherit }
.cover:hover { text-decoration: none }
.cover::after { content: ""; position: absolute; inset: 0 }
.cover:focus-visible { outline: none }
.cover:focus-visible::after { outline: 2px solid var(--link); outline-offset: -2px; border-radius: 10px }

.rows { width: 100%; border-collapse: collapse }
.rows th { padding: 8px 10px; font-size: 12px; font-weight: 500; text-align: left; color: var(--muted); background: var(--page) }
.rows td { padding: 9px 10px; border-top: 1px solid var(--line) }
.rows tr { position: relative }
.rows tr > :first-child { padding-left: 18px }
.rows tr > :last-child { padding-right: 18px; text-align: right }
.rows .words a { white-space: nowrap; margin-left: 4px }
.rows .who { font-weight: 500 }
.rows .when, .rows .minor { color: var(--muted); font-size: 13px; white-space: nowrap }
.rows .state .badge { margin: 1px 4px 1px 0 }
.rows:not(.mail) .who small, .what small, .minor small { display: block; font-weight: 400 }
.pager { display: flex; flex-wrap: wrap; align-items: center; justify-content: end; gap: 8px; padding: 12px 18px; border-top: 1px solid var(--line) }

@media (min-width: 901px) {
  .rows.mail { table-layout: fixed }
  .mail th:nth-child(1) { width: 21% } .mail th:nth-child(3) { width: 14% } .mail th:nth-child(4) { width: 14% }
  .mail th:nth-child(5) { width: 8% } .mail th:nth-child(6) { width: 10% }
  .rows .words { width: 42% }
}
@media (max-width: 900px) {
  label > input, label > select, input, textarea { font-size: 16px }
  .check.unfold { display: flex }
  .unfold:not(:has(:checked)) + .folded { display: none }
  .rows, .rows tbody { display: block }
  .rows thead, .rows .minor { display: none }
  .rows tr { display: grid; grid-template-columns: minmax(0, 1fr) auto; gap: 3px 10px; padding: 11px 14px }
  .rows tr + tr, header + .rows { border-top: 1px solid var(--line) }
  .rows tbody tr > td:nth-child(n) { padding: 0; border: 0 }
  .rows .when { grid-area: 1 / 2 }
  .rows .what, .rows .words, .rows .state { grid-column: 1 / -1 }
  .rows .last { position: absolute; top: 32px; right: 6px }
}
`
