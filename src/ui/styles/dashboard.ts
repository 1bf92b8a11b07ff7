/** The dashboard's counts, chart and timeline, and the API reference. */
export const dashboardStyles = `
.tiles { display: grid; grid-template-columns: repeat(6, minmax(0, 1fr)); gap: 12px }
.find { flex: 1 1 280px }
@media (min-width: 901px) { .find { max-width: 420px } }
.tile { display: grid; padding: 13px 16px; color: inherit }
a.tile:hover { border-color: var(--edge); text-decoration: none }
.tile span { color: var(--muted); font-size: 13px; font-weight: 500 }
.tile strong { font-size: 26px; letter-spacing: -.02em; font-variant-numeric: tabular-nums }

.legend { font-size: 12.5px; color: var(--muted) }
.legend.sent, .chart .sent { --tone: var(--bar); fill: var(--tone) }
.legend.failed, .chart .failed { --tone: var(--bad); fill: var(--tone) }
.chart { flex: 1; display: grid; grid-template: minmax(150px, 1fr) auto / auto minmax(0, 1fr); gap: 8px 10px; font-size: 11.5px; color: var(--muted) }
.chart svg { width: 100%; height: 100%; contain: size; overflow: visible }
.chart line { stroke: var(--line); vector-effect: non-scaling-stroke }
.chart .slot { fill: transparent }
.chart g:hover .slot { fill: var(--sunk) }
.scale { display: grid; align-content: space-between; margin: -8px 0; text-align: right; white-space: nowrap }
.ticks { grid-column: 2; display: flex; justify-content: space-between }
.providers, #chart { display: flex; flex-direction: column }
.providers li small { display: block }
.providers > small { margin-top: auto; padding-top: 12px; font-size: 12px }
.providers li .clamp { display: -webkit-box; -webkit-box-orient: vertical; -webkit-line-clamp: 2; overflow: hidden }

.mail tbody tr:hover { background: var(--page) }
.mail .who, .mail .what, .mail .what small, .mail .minor { overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
.envelope { padding: 14px 18px; border-bottom: 1px solid var(--line) }
.timeline li { position: relative; display: grid; padding: 0 0 16px 22px }
.timeline li:last-child { padding-bottom: 0 }
.timeline li::before { content: ""; position: absolute; top: 6px; width: 9px; height: 9px; border-radius: 50%; background: var(--tone) }
.timeline li:not(:last-child)::after { content: ""; position: absolute; inset: 20px auto -1px 4px; width: 1px; background: var(--edge) }
.timeline blockquote { margin-top: 6px; padding: 7px 10px; border-radius: 7px; background: var(--sunk); font: 12px/1.5 var(--mono) }

.figures { width: 100%; table-layout: fixed; border-collapse: collapse; font-variant-numeric: tabular-nums }
.figures th, .figures td { padding: 9px 18px 9px 0; text-align: right; vertical-align: baseline; border-top: 1px solid var(--line) }
.figures thead th { padding-block: 8px; border: 0; font-size: 12px; color: var(--muted); background: var(--page) }
.figures th { font-weight: 500 }
.figures tr > :first-child { width: 22%; padding-left: 18px; text-align: left }
.figures small { display: block; font-size: 12px }

.reference { display: grid; grid-template-columns: 190px minmax(0, 1fr); align-items: start; gap: 28px }
.reference .index { position: sticky; top: 78px }
.reference .index label { margin-bottom: 14px }
.reference h2 { margin-top: 10px; font-size: 16px }
.operation + .operation { border-top: 1px solid var(--line) }
.operation > summary { display: flex; flex-wrap: wrap; align-items: center; gap: 2px 12px; padding: 11px 18px; outline-offset: -2px }
.operation > summary:hover, .operation[open] > summary { background: var(--page) }
.operation > summary .badge { width: 62px; text-align: center; font-size: 11px; font-weight: 600 }
.operation > summary code { font-size: 13px; font-weight: 600 }
.operation > div { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 28px; padding: 18px }
.operation pre { max-height: 380px; padding: 12px; overflow: auto; border-radius: 8px; background: var(--sunk) }
.fields > li { padding: 6px 0; border-top: 1px solid var(--line); font-size: 13px }
.fields code { font-weight: 600 }
.fields .fields, details > .fields { margin: 4px 0 0 14px }
.fields summary { color: var(--muted); font-size: 12.5px }
.required { color: var(--warn) }

@media (max-width: 900px) {
  .tiles { grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 10px }
  .figures, .figures tbody { display: block }
  .figures thead { display: none }
  .figures tr { display: grid; grid-template-columns: repeat(3, minmax(0, 1fr)); gap: 8px 12px; padding: 12px 18px; border-top: 1px solid var(--line) }
  .figures tbody tr > :nth-child(n) { width: auto; padding: 0; border: 0; text-align: left }
  .figures tbody th { grid-column: 1 / -1 }
  .figures td::before { content: attr(data-title); display: block; font-size: 12px; color: var(--muted) }
  .reference, .operation > div { grid-template-columns: minmax(0, 1fr); gap: 16px }
  .reference .index { position: static; flex-flow: row wrap }
  .reference .index label { flex: 1 0 100% }
}
`
