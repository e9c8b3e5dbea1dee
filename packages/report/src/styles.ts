export const STYLES = `
:root {
  --ink: #1c2530; --muted: #566270; --rule: #dde2e8; --wash: #f4f6f9; --accent: #0064a0;
  --bad: #a32a12; --bad-wash: #fdeeea; --warn: #7d5200; --warn-wash: #fff6e0;
  --good: #006b4e; --good-wash: #e8f6f0;
}
* { box-sizing: border-box; }
body {
  max-width: 1160px; margin: 0 auto; padding: 32px 24px 64px; background: #fff; color: var(--ink);
  font: 15px/1.5 system-ui, -apple-system, 'Segoe UI', Helvetica, Arial, sans-serif;
  overflow-wrap: break-word;
}
h1 { margin: 0 0 8px; font-size: 30px; line-height: 1.2; }
h2 { margin: 0 0 14px; font-size: 20px; }
h2 code { margin-left: 6px; color: var(--muted); font-weight: 400; font-size: 14px; }
h3 { margin: 0; font-size: 15px; }
a { color: var(--accent); text-decoration: none; }
a:hover { text-decoration: underline; }
code, .settings dd, .files a { font: 13px ui-monospace, Menlo, Consolas, monospace; }
dl, dd { margin: 0; }
dt, figcaption, summary, .aside, .files span { color: var(--muted); font-size: 13px; }
section { margin-top: 28px; padding-top: 22px; border-top: 1px solid var(--rule); }
summary { cursor: pointer; }
header { margin-bottom: 20px; }
nav, .facts, .files { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 18px; }
nav { margin-top: 14px; font-size: 14px; }
nav a, .files a { min-width: 0; }
.kicker { margin: 0; color: var(--accent); font-size: 13px; font-weight: 600; }
.facts dt, .facts dd { display: inline; font-size: 14px; }
.facts dt { margin-right: 6px; }
.files { margin: 12px 0 6px; }

.notice { margin: 0 0 12px; padding: 10px 16px; border-left: 4px solid; border-radius: 4px; }
.notice h2 { margin: 0 0 4px; font-size: 16px; }
.notice ul { margin: 0; padding-left: 18px; color: var(--ink); }
.notice b { margin-right: 4px; }
p.notice, .notice span { white-space: pre-wrap; }
.problem, .failed, .skipped { color: var(--bad); background: var(--bad-wash); }
.warning { color: var(--warn); background: var(--warn-wash); }
.fine, .passed { color: var(--good); background: var(--good-wash); }
.cached { color: var(--muted); background: var(--wash); }
.badge { padding: 2px 9px; border-radius: 10px; font-size: 12px; font-weight: 600; white-space: nowrap; }

.metrics { display: flex; flex-wrap: wrap; gap: 8px; margin-bottom: 14px; }
.metrics div { min-width: 104px; padding: 7px 12px; border-radius: 6px; background: var(--wash); }
.metrics dd { font-size: 17px; font-weight: 600; font-variant-numeric: tabular-nums; }
.settings div { display: grid; grid-template-columns: minmax(0, 170px) minmax(40%, 1fr); gap: 12px; padding: 2px 14px; }

.figures { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 16px; }
figure { margin: 0; padding: 12px 14px; border: 1px solid var(--rule); border-radius: 8px; break-inside: avoid; }
figure.full { grid-column: 1 / -1; }
figcaption { margin-top: 6px; }
.figure-head { display: flex; justify-content: space-between; align-items: start; gap: 12px; margin-bottom: 6px; }
.figure-head h3 { min-width: 0; }
.plot:empty { min-height: 340px; }
.plot svg { display: block; max-width: 100%; height: auto; }
button {
  padding: 2px 9px; border: 1px solid var(--rule); border-radius: 5px; background: none;
  color: var(--muted); font: inherit; font-size: 12px; white-space: nowrap; cursor: pointer;
}
button:hover { color: var(--accent); border-color: currentColor; }
#vg-tooltip-element { max-width: min(420px, 90vw); font: 12px/1.4 system-ui, sans-serif; pointer-events: none; }

.scrolls { overflow-x: auto; }
.scrolls table { border-collapse: collapse; font-size: 14px; }
.scrolls th, .scrolls td { padding: 6px 24px 6px 0; border-bottom: 1px solid var(--rule); text-align: left; vertical-align: baseline; }
.scrolls th { color: var(--muted); font-size: 13px; font-weight: 600; }
.scrolls .number { text-align: right; font-variant-numeric: tabular-nums; white-space: nowrap; }
.path { display: block; min-width: 220px; overflow-wrap: anywhere; }
.bar { display: block; min-width: 1px; height: 9px; border-radius: 2px; background: var(--accent); }
#timings tr > :last-child { width: 280px; }
.prose, .references { max-width: 80ch; }
.references { margin: 6px 0; padding-left: 18px; font-size: 14px; }

@media screen and (max-width: 820px) {
  body { padding: 20px 14px 48px; }
  h1 { font-size: 24px; }
  figure { padding: 10px; }
  .figures { grid-template-columns: minmax(0, 1fr); }
  .scrolls th, .scrolls td { padding-right: 10px; }
}
@media print {
  nav, button { display: none; }
  h2 { break-after: avoid; }
}
`;
