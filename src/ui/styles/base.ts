/** Colours, type and the frame of every page. */
export const base = `
:root {
  color-scheme: light dark;
  --page: #f8f8fa; --card: #fff; --sunk: #f1f1f5; --line: #e4e4ea; --edge: #cfcfd9; --raised: #fff;
  --text: #1a1b23; --muted: #626575; --link: #444bce; --accent: #4f56d9; --bar: #7b81ea;
  --good: #13733f; --warn: #8f5600; --bad: #c22736; --busy: #2a5fc7;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "Liberation Mono", monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0e0f13; --card: #16171d; --sunk: #1e2028; --line: #282a34; --edge: #3b3e4c; --raised: #333644;
    --text: #ececf1; --muted: #9a9dae; --link: #a3a8ff; --accent: #5a61e3; --bar: #7177e6;
    --good: #5ed394; --warn: #efb757; --bad: #ff8791; --busy: #85b1ff;
  }
}
.good { --tone: var(--good) } .warn { --tone: var(--warn) } .bad { --tone: var(--bad) }
.busy { --tone: var(--busy) } .plain { --tone: var(--muted) }

* { box-sizing: border-box; margin: 0 }
[hidden] { display: none !important }
html { scroll-padding-top: 72px; -webkit-text-size-adjust: 100% }
body {
  background: var(--page); color: var(--text); overflow-wrap: anywhere; -webkit-font-smoothing: antialiased;
  font: 14px/1.5 -apple-system, BlinkMacSystemFont, "Segoe UI", Inter, Roboto, Helvetica, Arial, sans-serif;
}
h1 { font-size: 22px; line-height: 1.3; font-weight: 600; letter-spacing: -.015em }
h2, h3 { font-size: 14px; font-weight: 600 }
strong, b { font-weight: 600 }
ul, ol { padding: 0; list-style: none }
a { color: var(--link); text-decoration: none }
a:hover, p a, .notice a { text-decoration: underline; text-underline-offset: 2px }
small { font-size: 12.5px; color: var(--muted) }
code, pre, textarea { font: 12.5px/1.55 var(--mono) }
pre { white-space: pre-wrap; tab-size: 2 }
summary { cursor: pointer }
:focus-visible { outline: 2px solid var(--link); outline-offset: 1px }
.muted { color: var(--muted) }
.end { margin-left: auto }
.unseen, .skip:not(:focus) { position: absolute; width: 1px; height: 1px; overflow: hidden; clip-path: inset(50%) }
.skip { position: fixed; top: 8px; left: 8px; z-index: 9 }

.top {
  position: sticky; top: 0; z-index: 5; display: flex; align-items: center; gap: 0 20px; min-height: 53px;
  padding: 0 20px; background: var(--card); border-bottom: 1px solid var(--line); white-space: nowrap;
}
.brand { display: flex; align-items: center; gap: 9px; color: inherit; font-size: 15px; font-weight: 600 }
.top nav { display: flex; gap: 2px; padding: 4px; overflow-x: auto; scrollbar-width: none }
.top nav a, .index a { padding: 5px 11px; border-radius: 7px; color: var(--muted); font-weight: 500 }
.top a:hover, .index a:hover { color: var(--text); text-decoration: none }
.top nav [aria-current], .index > [aria-current] { background: var(--sunk); color: var(--text) }
.connection { margin-left: auto; font-size: 12.5px; color: var(--muted) }
.connection:not(:empty)::before, .legend::before {
  content: ""; display: inline-block; width: 7px; height: 7px; margin: 0 6px 1px 0; border-radius: 50%; background: var(--tone);
}

.paused {
  display: flex; align-items: center; justify-content: center; gap: 8px 16px; padding: 7px 20px;
  border-bottom: 1px solid color-mix(in srgb, var(--tone) 30%, transparent); background: color-mix(in srgb, var(--tone) 13%, var(--card));
}
.paused button { min-height: 28px; padding-block: 2px }

.page, .stack { display: grid; grid-template-columns: minmax(0, 1fr); align-content: start; gap: 14px }
.page { max-width: 1240px; margin: auto; padding: 26px 20px 60px; gap: 16px }
.heading, .actions, .spread, .card > header { display: flex; flex-wrap: wrap; align-items: center; gap: 8px 12px }
.spread { justify-content: space-between }
.heading > .muted { padding-top: 5px }
.split { display: grid; grid-template-columns: minmax(0, 1fr) 360px; gap: 16px }
.pair { display: grid; grid-template-columns: minmax(0, 2fr) minmax(0, 3fr); gap: 16px 48px }
.card { padding: 16px 18px; background: var(--card); border: 1px solid var(--line); border-radius: 12px }
.card > header { margin-bottom: 14px }
.card.flush { padding: 0; overflow: hidden }
.flush > header { margin: 0; padding: 14px 18px }
.narrow { display: grid; gap: 14px; width: 100%; max-width: 470px; margin: 8vh auto 0; padding: 30px }
.empty { padding: 56px 20px; text-align: center }
.index { display: flex; flex-direction: column; gap: 1px }

@media (max-width: 900px) {
  .split, .pair { grid-template-columns: minmax(0, 1fr) }
  .top { position: static; flex-wrap: wrap; gap: 4px 12px; padding: 10px 12px 4px }
  .top nav { order: 1; flex: 1 0 100%; flex-wrap: wrap; margin: 0 -6px; padding: 4px 0; gap: 0 }
  .top nav a { padding: 6px 5px; font-size: 12px }
  .page { padding: 18px 14px 40px }
  .narrow { margin-top: 2vh; padding: 22px }
}
`
