function main() {
  const data = JSON.parse(document.getElementById('data').textContent);
  const runs = data.figures.runs.map((figures, i) => loadRun(figures, data.timelines[i], data.reasons));
  const groups = new Map();
  for (const run of runs) {
    if (!groups.has(run.kind)) {
      groups.set(run.kind, new Group(runs.filter((other) => other.kind === run.kind)));
    }
  }
  const forEachGroup = (action) => () => groups.forEach(action);
  matchMedia('(prefers-color-scheme: dark)').onchange = forEachGroup((group) => group.redraw());
  document.getElementById('runs').append(...runs.map((run) => cardOf(run, groups.get(run.kind))));
  document.getElementById('zoom-in').onclick = forEachGroup((group) => group.zoom(2));
  document.getElementById('zoom-out').onclick = forEachGroup((group) => group.zoom(0.5));
  document.getElementById('zoom-reset').onclick = forEachGroup((group) => group.show(0, group.duration));
}

main();
