/** The mail viewer, which the dashboard uses too, and the studio round it. */
export const studioStyles = `
.toolbar { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 10px; padding: 9px 16px; border-bottom: 1px solid var(--line) }
.toolbar select { min-height: 30px; padding: 3px 8px; font-size: 13px }
.card.viewer, .canvas { display: flex; flex-direction: column; background: var(--card) }
.stage { position: relative; flex: 1 0 auto; min-height: 640px; background: var(--sunk) }
.pane { display: none; position: absolute; inset: 0; overflow: auto; background: var(--card) }
.pane pre { padding: 16px 20px; outline-offset: -2px }
.pane h3 { position: sticky; top: 0; padding: 7px 20px; font: 600 12.5px/1.5 var(--mono); background: var(--sunk) }
.pane-html > div { height: 100% }
.pane iframe { display: block; width: 100%; height: 100%; border: 0; background: Canvas }
.viewer:has([value=html]:checked) .pane-html, .viewer:has([value=text]:checked) .pane-text,
.viewer:has([value=source]:checked) .pane-source, .viewer:has([value=files]:checked) .pane-files { display: block }
.viewer:has([value=light]:checked) iframe { color-scheme: light }
.viewer:has([value=dark]:checked) iframe { color-scheme: dark }
.viewer:has([value=phone]:checked) :is(.pane-html, .pane-text) {
  width: 375px; max-width: 100%; margin: 18px auto; border-radius: 22px; box-shadow: 0 0 0 1px var(--edge), 0 8px 28px #0002;
}

.studio { display: grid; grid-template-columns: 220px minmax(0, 1fr) 350px; height: calc(100vh - 53px); background: var(--card) }
.studio.broken { grid-template-columns: 220px minmax(0, 1fr) }
.studio .index { padding: 12px 10px; overflow: auto; border-right: 1px solid var(--line) }
.samples { display: grid; margin: 3px 0 5px 16px; border-left: 1px solid var(--line); font-size: 13px }
.index .samples a { padding: 3px 12px; font-weight: 400 }
.index .samples [aria-current] { color: var(--link); font-weight: 500 }
.canvas .stage { min-height: 320px }
.studio:has(#data-errors .notice, #compile-error .notice) :is(.stage, .inbox-row) { opacity: .5 }
.inbox-row { display: flex; align-items: center; gap: 12px; padding: 10px 16px; border-bottom: 1px solid var(--line) }
.inbox-row div { min-width: 0 }
.inbox-row p { overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
.inbox-row b { font-weight: 500; margin-right: 4px }
.avatar { display: grid; flex: none; place-items: center; width: 34px; height: 34px; border-radius: 50%; color: #fff; background: var(--accent); font-weight: 600 }
.side { overflow: auto; border-left: 1px solid var(--line) }
.side section { display: grid; grid-template-columns: minmax(0, 1fr); gap: 9px; padding: 15px 16px }
.side section + section { border-top: 1px solid var(--line) }
.side textarea { background: var(--page); border-color: var(--line) }
.side summary, .side header a, .side .notice, .diagnostics { font-size: 13px }
.side .stack { gap: 8px }
.compile-error:empty, #data-errors:empty, #sent:empty { display: none }
.canvas .compile-error { padding: 12px 16px; border-bottom: 1px solid var(--line) }
.compile-error pre { margin: 8px 0; padding: 8px 0; border-radius: 7px; background: var(--card) }
.compile-error mark { display: block; color: inherit; background: color-mix(in srgb, var(--bad) 16%, transparent) }
meter { width: 100%; height: 6px }
meter::-webkit-meter-inner-element { grid-template-rows: 0 [line2] 6px 0 }
meter::-webkit-meter-bar { height: 6px; border: 0; background: var(--sunk) }
meter::-webkit-meter-optimum-value { background: var(--good) }

.gallery { display: grid; grid-template-columns: repeat(auto-fill, minmax(270px, 1fr)); gap: 16px }
.try-event { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)); gap: 16px; align-items: start }
.try-event iframe { width: 100%; height: 760px; border: 1px solid var(--line); border-radius: 8px }
.picks { display: flex; flex-wrap: wrap; gap: 4px 14px }
.picks [aria-current] { font-weight: 600; color: inherit }
.gallery li { position: relative }
.gallery li:hover { border-color: var(--edge) }
.gallery .cover { font-weight: 600 }
.thumbnail { height: 200px; overflow: hidden; border-bottom: 1px solid var(--line) }
.thumbnail iframe { width: 200%; height: 400px; border: 0; background: Canvas; transform: scale(.5); transform-origin: 0 0 }
.caption { display: grid; gap: 4px; padding: 12px 14px; font-size: 13px }

@media (max-width: 1000px) {
  .studio { display: block; height: auto }
  .studio .index { flex-flow: row wrap; border: 0; border-bottom: 1px solid var(--line); padding: 8px; font-size: 13px }
  .studio .index > a { padding: 4px 8px }
  .samples { order: 1; flex: 1 0 100%; display: flex; flex-wrap: wrap; margin: 6px 0 0 8px }
  .canvas .stage { min-height: 75vh }
  .toolbar .end { margin-left: 0 }
  .side { border: 0; border-top: 1px solid var(--line) }
}
@media (max-width: 480px) {
  .switcher:has([name=width]) { display: none }
  .inbox-row b { display: block; overflow: hidden; text-overflow: ellipsis }
}
`
