// One run's column: headline figures, chart, legend and tables.

const NONE = '–';

function headingOf(run) {
  const names = run.policies.map((name) => name === 'kernel' ? 'the kernel\u2019s scheduler' : name).join(', ');
  return names ? names.replace(/^the /, 'The ') : run.input;
}

function aboutOf(run, group) {
  const parts = [...run.policies.length > 0 ? [run.input] : [], formatLength(group, run.duration)];
  if (run.simulated) parts.push(`simulated at ${run.core}`, ...run.remark ? [run.remark] : []);
  else parts.push(plural(run.events, 'event'));
  if (run.grants) parts.push(`grants checked to within ${formatLength(group, run.grants.allowed_lag)}`);
  if (run.grants?.unchecked > 0) parts.push(`${formatLength(group, run.grants.unchecked)} unchecked`);
  if (run.resolution > 0) parts.push(`drawn in steps of ${formatLength(group, run.resolution)}`);
  return parts.join(' · ');
}

function headerOf({header}) {
  const facts = Object.entries(header ?? {}).filter(([, text]) => text).map(([key, text]) => `${key}: ${text}`);
  return facts.length > 0 ? [element('p', 'about', facts.join(' · '))] : [];
}

// Else only the tasks that were given a deadline can miss one.
const countsAll = (run) => run.simulated || run.allowed_wait !== undefined;

function tilesOf(run, group) {
  const tile = (label, text, tone) => element('div', '', element('dt', '', label), element('dd', tone, text));
  const tone = (isBad) => isBad ? 'bad' : 'good';
  const breaches = run.grants?.ungranted_runs;
  return element('dl', 'tiles',
    tile('Peak', run.peak === null ? NONE : formatDegrees(group, run.peak),
         run.peak === null || run.cap === null ? '' : tone(run.peak > run.cap)),
    ...group.fastest > 0 ? [tile('Mean MHz', run.mean_mhz === null ? NONE : count(Math.round(run.mean_mhz)))] : [],
    ...group.mostWatts > 0 ? [tile('Mean watts', run.mean_watts === null ? NONE : run.mean_watts.toFixed(1))] : [],
    tile('Busy', percent(run.busy)),
    tile('Forced idle', percent(run.forced_idle)),
    tile(run.simulated ? 'Wait p99' : 'Wake-up p99', run.latency ? formatLength(group, run.latency.p99) : NONE),
    tile('Missed', countsAll(run) ? count(run.missed_deadlines) : run.jobs ? count(run.missed_jobs) : NONE),
    run.simulated ? tile('Completed', count(run.completed))
      : tile('Without a grant', run.grants ? count(breaches) : NONE, run.grants ? tone(breaches > 0) : ''),
    ...run.weighted ? [tile('Weight', formatWeight(run.weight))] : []);
}

// `columns` maps each heading to what makes its cell. Long lists start short.
function tableOf(items, columns, shownAtFirst) {
  const rowOf = (item) => element('tr', '', ...Object.values(columns).map((cell) => element('td', '', cell(item))));
  const body = element('tbody', '', ...items.slice(0, shownAtFirst).map(rowOf));
  const head = element('thead', '', element('tr', '', ...Object.keys(columns).map((name) => element('th', '', name))));
  const box = element('div', '', element('div', 'scroll', element('table', '', head, body)));
  if (items.length > shownAtFirst) {
    const more = box.appendChild(element('button', '', `Show all ${count(items.length)}`));
    more.onclick = () => {
      body.append(...items.slice(shownAtFirst).map(rowOf));
      more.remove();
    };
  }
  return box;
}

function tasksOf(run, group) {
  const colourOf = (task) => taskColour(group, group.heatOf(task), task.name);
  const length = (ticks) => ticks === undefined ? NONE : formatLength(group, ticks);
  const name = (task) => element('span', task.ungranted_runs ? 'bad' : '',
    swatch('', {background: colourOf(task)}), task.name, element('small', '', task.pid ?? ''));
  const heat = (task) => task.heat === null ? 'unknown' : formatDegrees(group, task.heat, 0);
  const share = (task) => {
    const bar = element('i');
    Object.assign(bar.style, {width: percent(Math.min(task.share, 1)), background: colourOf(task)});
    return element('div', 'share', element('span', '', bar), element('span', '', percent(task.share)));
  };
  if (run.simulated) {
    const outcome = (job) => job.missed_deadlines === 0 ? element('span', 'outcome', 'completed')
      : element('span', 'outcome bad', job.cause ?? `${count(job.missed_deadlines)} missed`);
    // Past a few thousand jobs, the rest share rows, which have no window or weight.
    const own = (cell) => (job) => job.row === null ? NONE : cell(job);
    return tableOf(run.tasks, {
      'Job': name,
      'Window': own(formatWindow),
      'Heat': heat,
      'Weight': own((job) => formatWeight(job.weight)),
      'Ran': (job) => length(job.runtime),
      'Waited': (job) => length(job.longest_wait),
      'Outcome': outcome,
    }, 12);
  }
  // A guess is marked as coolctl marks it: its 9-in-10 interval is over a fifth of it.
  const energy = ({joules, joules_sigma: sigma}) =>
    joules === null ? NONE : `${1.645 * sigma > joules / 5 ? '~' : ''}${joules.toFixed(1)} J`;
  const tasks = [...run.tasks].sort((a, b) => !a.jobs - !b.jobs || b.capped_share - a.capped_share || b.share - a.share);
  const notable = tasks.filter((task) => task.jobs || (tasks[0].capped_share > 0 ? task.capped_share : task.share) >= 0.01);
  return tableOf(tasks, {
    'Task': name,
    'Heat': heat,
    'Share of a CPU': share,
    ...tasks.some((task) => task.speed !== null) && {
      'Speed': (task) => task.speed?.toFixed(2) ?? NONE,
      'Held': (task) => task.speed === null ? NONE : length(task.held),
    },
    ...tasks.some((task) => task.joules !== null) && {'Energy': energy},
    'Wake p50': (task) => length(task.latency?.p50),
    'p99': (task) => length(task.latency?.p99),
    'Longest wait': (task) => length(task.longest_wait),
    'Missed': (task) => task.jobs ? `${count(task.missed_deadlines)} of ${count(task.jobs)}`
      : countsAll(run) ? count(task.missed_deadlines) : NONE,
  }, Math.min(Math.max(notable.length, 3), 10));
}

function breachesOf(run, group) {
  const breaches = run.grants?.first_breaches ?? [];
  if (breaches.length === 0) return [];
  const jump = ({time, length}) => Object.assign(element('button', '', formatInstant(group, time, 1e5)), {
    onclick: () => group.show(time - length - 1e7, time + 2 * length + 1e7),
  });
  return [element('h3', 'bad', 'Runs against the grant'), tableOf(breaches, {
    'Task': (breach) => `${breach.comm} (${breach.pid})`,
    'What': (breach) => breach.kind === 'ungranted' ? 'without a grant' : 'out of turn',
    'CPU': (breach) => String(breach.cpu),
    'For': (breach) => formatLength(group, breach.length),
    'At': jump,
  }, 5)];
}

function optimumOf({optimum}) {
  if (!optimum) return [];
  const best = optimum.optimal ? count(optimum.best) : `between ${count(optimum.best)} and ${count(optimum.upper_bound)}`;
  return [element('h3', '', `Met ${count(optimum.met)} of ${plural(optimum.jobs, 'deadline')}; the optimum meets ${best}`),
    element('p', 'about', 'The optimum is of the paper\u2019s model, which leaves out:'),
    element('ul', 'about', ...optimum.left_out.map((text) => element('li', '', text)))];
}

function cardOf(run, group) {
  const chart = new Chart(run, group);
  return element('section', '',
    saveButton(`${run.input} ${run.policies.join(' ')}`, (colours) => chart.asSvg(headingOf(run), colours)),
    element('h2', '', headingOf(run)),
    element('p', 'about', aboutOf(run, group)),
    tilesOf(run, group),
    chart.node,
    legendOf(run, group),
    tasksOf(run, group),
    ...headerOf(run),
    ...optimumOf(run),
    ...breachesOf(run, group),
    ...run.warnings.map((warning) => element('p', 'warning', warning)));
}
