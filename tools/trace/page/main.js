function main() {
  const data = JSON.parse(document.getElementById('data').textContent);
  const runs = data.figures.runs.map((figures, i) => loadRun(figures, data.timelines[i], data.reasons));
  const details = JSON.parse(document.getElementById('jobs').textContent || '[]');
  details.forEach((jobs, i) => jobs && loadJobs(runs[i], jobs));
  const groups = new Map();
  const keyOf = (run) => run.simulated ? `jobs ${run.input}` : 'traces';
  for (const key of new Set(runs.map(keyOf))) {
    groups.set(key, new Group(runs.filter((run) => keyOf(run) === key)));
  }
  const forEachGroup = (action) => () => groups.forEach(action);
  matchMedia('(prefers-color-scheme: dark)').onchange = forEachGroup((group) => group.redraw());
  document.getElementById('runs').append(...runs.map((run) => cardOf(run, groups.get(keyOf(run)))));
  document.getElementById('zoom-in').onclick = forEachGroup((group) => group.zoom(2));
  document.getElementById('zoom-out').onclick = forEachGroup((group) => group.zoom(0.5));
  document.getElementById('zoom-reset').onclick = forEachGroup((group) => group.show(0, group.duration));
}

main();
