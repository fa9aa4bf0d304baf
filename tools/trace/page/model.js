// The embedded data as objects. A tick is a nanosecond in a trace, and a slot in a simulation.

// Who has a CPU, besides a task's row: as Span in timeline.h.
const IDLE = -1;
const FORCED_IDLE = -2;
const UNKNOWN = -3;
const SEVERAL = -4;

function unflatten(numbers, keys) {
  const records = [];
  for (let i = 0; i < numbers.length; i += keys.length) {
    const record = {};
    keys.forEach((key, k) => { record[key] = numbers[i + k]; });
    records.push(record);
  }
  return records;
}

// The index of the last record at or before `time`, or 0.
function indexAt(records, time) {
  let low = 0;
  for (let high = records.length - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (records[middle].time <= time) low = middle;
    else high = middle - 1;
  }
  return low;
}

// The records from `from` to `to`, and one more at each end.
function around(records, from, to) {
  return records.slice(indexAt(records, from), indexAt(records, to) + 2);
}

function within(records, from, to) {
  return around(records, from, to).filter(({time}) => time >= from && time <= to);
}

// The figures with ticks for times, and with keys that do not name a unit.
function withoutUnits(value) {
  if (Array.isArray(value)) return value.map(withoutUnits);
  if (value === null || typeof value !== 'object') return value;
  return Object.fromEntries(Object.entries(value).map(([key, inner]) => [
    key.replace(/_(s|c|slots)$/, ''),
    key.endsWith('_s') ? Math.round(inner * 1e9) : withoutUnits(inner),
  ]));
}

function loadLane(numbers, reasons) {
  let time = 0;
  const spans = unflatten(numbers, ['length', 'who', 'heat', 'reason']);
  for (const span of spans) {
    span.time = time;
    span.reason = reasons[span.reason];
    time += span.length;
  }
  return spans;
}

function loadRun(figures, timeline, reasons) {
  const run = withoutUnits(figures);
  run.simulated = run.kind === 'jobs';
  run.resolution = timeline.resolution;
  run.cpus.forEach((cpu, i) => { cpu.spans = loadLane(timeline.lanes[i], reasons); });
  for (const task of run.tasks) {
    task.name ??= task.comm;
    // The daemon learns no heat on an uncapped CPU: what it reports there is its cautious default.
    if (task.capped_share === 0 && task.share > 0) task.heat = null;
  }
  run.domains.forEach((domain) => Object.assign(domain, {points: [], clock: [], power: []}));
  const keys = ['time', 'value', 'row'];
  for (const point of unflatten(timeline.temperatures, [...keys, 'predicted', 'margin'])) {
    run.domains[point.row].points.push(point);
  }
  run.frequencies = unflatten(timeline.frequencies, keys);
  for (const point of run.frequencies) run.domains[point.row].clock.push(point);
  run.powers = unflatten(timeline.powers, keys);
  for (const point of run.powers) run.domains[point.row].power.push(point);
  for (const name of ['caps', 'latencies', 'misses', 'breaches']) {
    run[name] = unflatten(timeline[name], keys);
  }
  for (const job of unflatten(timeline.jobs, ['time', 'deadline', 'took', 'missed', 'row'])) {
    (run.tasks[job.row].traced ??= []).push(job);
  }
  return run;
}

// Adds what job_details.cpp knows. Jobs whose windows do not meet share a lane of the chart.
function loadJobs(run, {jobs, turns, speeds, ...totals}) {
  Object.assign(run, totals);
  run.windows = jobs.map((job, row) => Object.assign(run.tasks[row], job, {turns: []}));
  if (turns === null) return;
  for (const {slot, row, level} of unflatten(turns, ['slot', 'row', 'level'])) {
    run.windows[row].turns.push({slot, speed: speeds[level]});
  }
  run.windowLanes = [];
  for (const job of [...run.windows].sort((a, b) => a.release - b.release)) {
    const free = run.windowLanes.find((lane) => lane.at(-1).deadline <= job.release);
    if (free) free.push(job);
    else run.windowLanes.push([job]);
  }
}

function extent(values) {
  return values.reduce(([low, high], value) =>
    value === null ? [low, high] : [Math.min(low, value), Math.max(high, value)], [Infinity, -Infinity]);
}

// All traces, or the runs of one job file. They share scales and zoom, to be compared by eye.
class Group {
  constructor(runs) {
    this.runs = runs;
    this.simulated = runs[0].simulated;
    this.duration = Math.max(1, ...runs.map((run) => run.duration));
    // Whole windows are shown, unless far-off deadlines would squeeze all that ran into a corner.
    const lastDeadline = extent((runs[0].windows ?? []).map((job) => job.deadline))[1];
    if (lastDeadline <= 2 * this.duration + 8) this.duration = Math.max(this.duration, lastDeadline);
    this.from = 0;
    this.to = this.duration;
    this.charts = [];
    const tasks = runs.flatMap((run) => run.tasks).filter((task) => task.heat !== null);
    const busy = tasks.filter((task) => this.simulated || task.capped_share >= 0.05);
    this.hottest = Math.max(extent((busy.length ? busy : tasks).map((task) => task.heat))[1], 0);
    this.heatByName = new Map(tasks.map((task) => [task.name, task.heat]));
    const byShare = runs.flatMap((run) => run.tasks).sort((a, b) => b.share - a.share);
    this.rankByName = new Map([...new Set(byShare.map((task) => task.name))].map((name, i) => [name, i]));
    this.temperatures = extent(runs.flatMap((run) => [
      ...run.caps.map((cap) => cap.value),
      ...run.domains.flatMap(({points}) => points.flatMap((p) => [p.value, p.predicted])),
    ]));
    this.fastest = extent(runs.flatMap((run) => run.frequencies.map((point) => point.value)))[1];
    this.mostWatts = extent(runs.flatMap((run) => run.powers.map((point) => point.value)))[1];
    this.slowest = Math.max(...runs.map((run) => run.latency?.max ?? 0));
  }

  // A baseline knows no heats, so it borrows those of the same names in the other runs.
  heatOf(task) { return task.heat ?? this.heatByName.get(task.name) ?? null; }

  show(from, to) {
    const narrowest = Math.min(this.simulated ? 2 : 1e4, this.duration);
    const width = Math.min(Math.max(to - from, narrowest), this.duration);
    if (width > to - from && this.to - this.from <= narrowest) return;
    this.from = Math.min(Math.max(from, 0), this.duration - width);
    this.to = this.from + width;
    this.redraw();
  }

  zoom(factor, about = (this.from + this.to) / 2) {
    this.show(about - (about - this.from) / factor, about + (this.to - about) / factor);
  }

  pan(ticks) { this.show(this.from + ticks, this.to + ticks); }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.charts.forEach((chart) => chart.draw());
    });
  }
}

// How long each occupant had a CPU between two times.
function occupants(spans, from, to) {
  const found = new Map();
  for (let i = indexAt(spans, from); i < spans.length && spans[i].time < to; i++) {
    const span = spans[i];
    const length = Math.min(span.time + span.length, to) - Math.max(span.time, from);
    if (length <= 0) continue;
    if (found.has(span.who)) found.get(span.who).length += length;
    else found.set(span.who, {span, length});
  }
  return [...found.values()];
}
