// The strips of a chart, top to bottom. Each has a `height`, and perhaps a `title` above it.
// draw() paints from y = 0, and explain() gives the tooltip's lines for a time and a y.

class TemperaturePanel {
  constructor(run, group) {
    Object.assign(this, {run, group, height: 190, title: 'Temperature'});
    const [low, high] = group.temperatures;
    const room = Math.max(high - low, group.simulated ? 1 : 10) * 0.08;
    this.low = group.simulated ? 0 : low - room;
    this.high = high + room;
  }

  y(value) { return this.height * (this.high - value) / (this.high - this.low); }

  labels() {
    return roundMarks(this.low, this.high, 6, this.group.simulated ? 0 : 1).marks.map((value) =>
      ({y: this.y(value), text: formatDegrees(this.group, value, 0), rule: true}));
  }

  draw(chart) {
    this.drawCap(chart);
    for (const domain of this.run.domains) {
      const points = around(domain.points, this.group.from, this.group.to);
      const draw = points.length > 4 * (chart.right - chart.left) ? this.drawBand : this.drawCurve;
      draw.call(this, chart, points, 'value', chart.colours.sensor);
      draw.call(this, chart, points, 'predicted', chart.colours.predicted);
    }
  }

  // Each pixel's range. It looks like the curve, which would take seconds to stroke.
  drawBand(chart, points, key, colour) {
    chart.pen.fillStyle = colour;
    let column = null;
    const flush = (right) => column &&
      chart.pen.fillRect(column.x, column.top - 0.6, Math.max(right - column.x, 1), column.bottom - column.top + 1.2);
    for (const point of points) {
      const x = Math.floor(chart.x(point.time));
      const y = point[key] === null ? null : this.y(point[key]);
      if (y === null || x !== column?.x) {
        flush(x);
        const from = column?.last ?? y;
        column = y === null ? null : {x, top: from, bottom: from};
      }
      if (column) Object.assign(column, {top: Math.min(column.top, y), bottom: Math.max(column.bottom, y), last: y});
    }
    flush(column?.x);
  }

  drawCurve(chart, points, key, colour) {
    const {pen} = chart;
    pen.beginPath();
    let last = null;
    for (const point of points) {
      const y = point[key] === null ? null : this.y(point[key]);
      // A reading holds until the next one; a model's temperature moves in between.
      if (last !== null && key === 'value' && !this.group.simulated) pen.lineTo(chart.x(point.time), last);
      if (y !== null) pen[last === null ? 'moveTo' : 'lineTo'](chart.x(point.time), y);
      last = y;
    }
    Object.assign(pen, {strokeStyle: colour, lineWidth: 1.2, lineJoin: 'bevel'});
    pen.stroke();
  }

  drawCap(chart) {
    const {pen} = chart;
    const {caps, duration} = this.run;
    pen.fillStyle = chart.colours.bad;
    caps.forEach((cap, i) => {
      const left = Math.max(chart.x(i === 0 ? 0 : cap.time), chart.left);
      const right = Math.min(chart.x(caps[i + 1]?.time ?? duration), chart.right);
      const y = Math.round(this.y(cap.value));
      if (right <= left) return;
      pen.globalAlpha = 0.06;
      pen.fillRect(left, 0, right - left, y);
      pen.globalAlpha = 1;
      for (let x = left; x < right; x += 9) pen.fillRect(x, y - 1, Math.min(5, right - x), 1);
      pen.textAlign = 'left';
      if (right - left > 80) pen.fillText(`cap ${formatDegrees(this.group, cap.value, cap.value % 1 ? 1 : 0)}`, left + 4, y - 8);
    });
  }

  explain(time) {
    const degrees = (value) => value === null ? 'no reading' : formatDegrees(this.group, value);
    return this.run.domains
      .filter(({points}) => points.length > 0)
      .map(({sensor, points}) => ({sensor, ...points[indexAt(points, time)]}))
      .sort((a, b) => b.value - a.value)
      .slice(0, 8)
      .map(({sensor, value, predicted, margin}) => `${sensor}: ${degrees(value)}` +
        (predicted === null || margin === null ? '' : `, predicted ${degrees(predicted)} + ${margin.toFixed(1)} margin`));
  }
}

// Each domain's frequency, or its package's power. These change from slot to slot, so a pixel shows
// their mean as a line and their range as a shade.
class GaugePanel {
  constructor(run, group, name, unit, key, most) {
    Object.assign(this, {run, group, unit, key, height: 78, title: `${name}, ${unit}`, high: 1.08 * most});
  }

  y(value) { return this.height * (1 - value / this.high); }

  labels() {
    return roundMarks(0, this.high, 4, 1).marks.map((value) => ({y: this.y(value), text: count(value), rule: true}));
  }

  // Null where the value is not known.
  summary(points, from, to) {
    const found = {low: Infinity, high: 0, sum: 0, length: 0};
    for (let i = indexAt(points, from); i < points.length && points[i].time < to; i++) {
      const {time, value} = points[i];
      const length = Math.min(points[i + 1]?.time ?? this.run.duration, to) - Math.max(time, from);
      if (value === null || length <= 0) continue;
      found.low = Math.min(found.low, value);
      found.high = Math.max(found.high, value);
      found.sum += value * length;
      found.length += length;
    }
    return found.length > 0 ? {...found, mean: found.sum / found.length} : null;
  }

  draw(chart) {
    const {pen} = chart;
    Object.assign(pen, {fillStyle: chart.colours.sensor, strokeStyle: chart.colours.sensor, lineWidth: 1.2, lineJoin: 'bevel'});
    for (const {[this.key]: points} of this.run.domains) {
      pen.beginPath();
      pen.globalAlpha = 0.15;
      for (let x = chart.left, last = null; x < chart.right; x++) {
        const found = this.summary(points, chart.timeAt(x), chart.timeAt(x + 1));
        if (found) {
          pen.fillRect(x, this.y(found.high), 1, this.y(found.low) - this.y(found.high));
          pen[last ? 'lineTo' : 'moveTo'](x + 0.5, this.y(found.mean));
        }
        last = found;
      }
      pen.globalAlpha = 1;
      pen.stroke();
    }
  }

  explain(time, chart) {
    return this.run.domains.slice(0, 8).flatMap(({sensor, [this.key]: points}) => {
      const found = this.summary(points, time, time + chart.ticksPerPixel);
      return found ? [`${sensor}: ${count(Math.round(found.mean))} ${this.unit}`] : [];
    });
  }
}

class CpuPanel {
  constructor(run, group, cpu, height, title) {
    Object.assign(this, {run, group, cpu, height, title});
    this.showsHeat = cpu.capped || !run.cpus.some((other) => other.capped);
  }

  labels() {
    return this.height < 10 ? [] : [{y: this.height / 2, text: `CPU ${this.cpu.cpu}`}];
  }

  heatOf(span) {
    if (!this.showsHeat) return null;
    return span.heat ?? (span.who >= 0 ? this.group.heatOf(this.run.tasks[span.who]) : null);
  }

  fill(chart, span) {
    if (span.who === IDLE) return chart.colours.lane;
    if (span.who === FORCED_IDLE) return chart.hatching;
    if (span.who === UNKNOWN) return chart.colours.card;
    return taskColour(this.group, this.heatOf(span), this.run.tasks[span.who]?.name);
  }

  // Ticks that one stacked column sums up, or 0 where single runs are wide enough to draw.
  columnWidth(chart) {
    const {spans} = this.cpu;
    const visible = indexAt(spans, this.group.to) - indexAt(spans, this.group.from);
    const wanted = 4 * chart.ticksPerPixel;
    const bin = this.run.resolution;
    if (bin > 0) return bin * Math.ceil(wanted / bin);
    return visible > (chart.right - chart.left) * 0.7 ? wanted : 0;
  }

  draw(chart) {
    const width = this.columnWidth(chart);
    if (width > 0) this.drawColumns(chart, width);
    else this.drawSpans(chart);
  }

  drawSpans(chart) {
    const {pen} = chart;
    pen.textAlign = 'center';
    for (const span of around(this.cpu.spans, this.group.from, this.group.to)) {
      const left = Math.max(chart.x(span.time), chart.left);
      const width = Math.min(chart.x(span.time + span.length), chart.right) - left;
      if (width <= 0) continue;
      pen.fillStyle = this.fill(chart, span);
      pen.fillRect(left, 0, width - (width > 12 ? 0.5 : 0), this.height);
      const name = span.who === UNKNOWN ? 'unknown' : this.run.tasks[span.who]?.name;
      if (name && this.height >= 14 && width > 12 && pen.measureText(name).width + 4 < width) {
        pen.fillStyle = span.who === UNKNOWN ? chart.colours.muted : '#10151c';
        pen.fillText(name, left + width / 2, this.height / 2);
      }
    }
  }

  // The hottest work lies at the bottom, and idle time on top.
  drawColumns(chart, width) {
    const {pen} = chart;
    const level = ({span}) => span.who >= 0 || span.who === SEVERAL
      ? this.heatOf(span) ?? -0.5 + 1 / (span.who + 10) : {[FORCED_IDLE]: -1, [IDLE]: -2, [UNKNOWN]: -3}[span.who];
    const end = Math.min(this.group.to, this.run.duration);
    for (let from = Math.floor(this.group.from / width) * width; from < end; from += width) {
      const to = Math.min(from + width, this.run.duration);
      const left = chart.snap(Math.max(chart.x(from), chart.left));
      const right = chart.snap(Math.min(chart.x(to), chart.right));
      let bottom = this.height;
      for (const part of occupants(this.cpu.spans, from, to).sort((a, b) => level(b) - level(a))) {
        const top = bottom - this.height * part.length / (to - from);
        pen.fillStyle = this.fill(chart, part.span);
        pen.fillRect(left, chart.snap(top), right - left, chart.snap(bottom) - chart.snap(top));
        bottom = top;
      }
    }
  }

  describe(span, amount) {
    const heat = this.heatOf(span);
    return [`${describeOccupant(this.run, span.who)}: ${amount}`,
            heat === null ? null : `heat ${formatDegrees(this.group, heat, 0)}`,
            span.reason ? `grant ${span.reason}` : null].filter(Boolean).join(', ');
  }

  explain(time, chart) {
    const {spans} = this.cpu;
    const width = this.columnWidth(chart);
    if (spans.length === 0 || time > this.run.duration) return [];
    if (width === 0) {
      const span = spans[indexAt(spans, time)];
      return [this.describe(span, formatLength(this.group, span.length))];
    }
    const from = Math.floor(time / width) * width;
    const length = Math.min(width, this.run.duration - from);
    const parts = occupants(spans, from, from + length).sort((a, b) => b.length - a.length);
    return [`CPU ${this.cpu.cpu}, over ${formatLength(this.group, length)}`,
            ...parts.slice(0, 6).map((part) => this.describe(part.span, percent(part.length / length)))];
  }
}

// A box for each job, from its release to its deadline. Its turns fill it as high as their speed.
class WindowPanel {
  static MOST_LANES = 80;

  constructor(run, group) {
    const lanes = run.windowLanes;
    const pitch = Math.round(Math.min(Math.max(240 / lanes.length, 5), 22));
    Object.assign(this, {run, group, lanes, pitch, height: pitch * lanes.length, title: 'Job windows'});
  }

  labels() { return []; }

  draw(chart) {
    const {from, to} = this.group;
    this.lanes.forEach((lane, i) => lane
      .filter((job) => job.deadline > from && job.release < to)
      .forEach((job) => this.drawJob(chart, job, i * this.pitch + 1, this.pitch - 2)));
  }

  drawJob(chart, job, top, height) {
    const {pen, colours} = chart;
    const x = (time) => Math.min(Math.max(chart.x(time), chart.left - 2), chart.right + 2);
    const left = x(job.release);
    const width = Math.max(x(job.deadline) - left - 1, 1);
    pen.fillStyle = colours.lane;
    pen.fillRect(left, top, width, height);
    pen.fillStyle = taskColour(this.group, job.heat, job.name);
    for (const {slot, speed} of job.turns) {
      pen.fillRect(x(slot), top + height * (1 - speed), Math.max(x(slot + 1) - x(slot) - 1, 1), height * speed);
    }
    pen.strokeStyle = job.cause ? colours.bad : colours.muted;
    pen.lineWidth = job.cause ? 1.2 : 0.5;
    pen.strokeRect(left + 0.5, top + 0.5, width - 1, height - 1);
    if (height >= 12 && pen.measureText(job.name).width + 8 < width) {
      Object.assign(pen, {fillStyle: job.cause ? colours.bad : colours.ink, textAlign: 'left'});
      pen.fillText(job.name, left + 4, top + height / 2);
    }
  }

  explain(time, chart, y) {
    const job = this.lanes[Math.floor(y / this.pitch)]?.find(({release, deadline}) => release <= time && time < deadline);
    if (!job) return [];
    const turn = job.turns.find(({slot}) => slot === Math.floor(time));
    return [`${job.name}: window ${formatWindow(job)}, heat ${formatDegrees(this.group, job.heat)}, ` +
              `weight ${formatWeight(job.weight)}, length ${count(job.length)}`,
            ...turn ? [`runs at speed ${Number(turn.speed.toPrecision(3))}`] : [],
            job.cause ?? 'completed'];
  }
}

// One task's jobs. Each is a bar from its release to its finish, and as high as it is long, so it
// crosses the dashed line if it is late. With room, a box runs on to its deadline.
class JobsPanel {
  static MOST_TASKS = 8;
  static TOP = 1.4;  // in deadlines

  constructor(run, group, task) {
    const title = `Jobs of ${describeTask(task)}: ${count(task.missed_deadlines)} of ${count(task.jobs)} missed`;
    Object.assign(this, {run, group, task, title, height: 46});
  }

  y(deadlines) { return this.height * (1 - Math.min(deadlines / JobsPanel.TOP, 1)); }

  labels() { return [{y: this.y(1), text: formatLength(this.group, this.task.deadline)}]; }

  draw(chart) {
    const {pen, colours} = chart;
    const jobs = around(this.task.traced, this.group.from, this.group.to);
    const bar = (job, length, top, least) => {
      const left = Math.max(chart.x(job.time), chart.left - 2);
      const width = Math.min(chart.x(job.time + length), chart.right + 2) - left;
      pen.fillRect(left, top, Math.max(width > 4 ? width - 1 : width, least), this.height - top);
    };
    pen.fillStyle = colours.rule;
    if (this.task.deadline > 4 * chart.ticksPerPixel) jobs.forEach((job) => bar(job, job.deadline, this.y(1), 0));
    pen.fillStyle = colours.good;
    for (const job of jobs.filter(({missed}) => !missed)) bar(job, job.took, this.y(job.took / job.deadline), 0.5);
    pen.fillStyle = colours.bad;
    for (const job of jobs.filter(({missed}) => missed)) bar(job, job.took, this.y(Math.max(job.took / job.deadline, 1.1)), 1.5);
    pen.fillStyle = colours.ink;
    for (let x = chart.left; x < chart.right; x += 9) pen.fillRect(x, Math.round(this.y(1)) - 1, 5, 1);
  }

  explain(time, chart) {
    const {traced} = this.task;
    const job = chart.near(traced, time).find(({missed}) => missed) ?? traced[indexAt(traced, time)];
    if (Math.abs(time - job.time) > Math.max(job.deadline, job.took) + 3 * chart.ticksPerPixel) return [];
    const took = job.missed && job.took <= job.deadline ? 'still at work' : `done after ${formatLength(this.group, job.took)}`;
    return [`released at ${formatInstant(this.group, job.time, 1e5)}, due in ${formatLength(this.group, job.deadline)}`,
            job.missed ? `missed: ${took}` : took];
  }
}

// A dot for each wake-up, on a scale of powers of ten.
class LatencyPanel {
  constructor(run, group) {
    Object.assign(this, {run, group, height: 78, title: 'Wake-up latency'});
    this.high = Math.max(Math.log10(group.slowest || 1), 7) + 0.2;
    this.low = 3.8;
  }

  y(ticks) { return this.height * (this.high - Math.max(Math.log10(ticks), this.low + 0.1)) / (this.high - this.low); }

  labels() {
    return roundMarks(this.low, this.high, 5, 1).marks.map((power) =>
      ({y: this.y(10 ** power), text: formatLength(this.group, 10 ** power), rule: true}));
  }

  draw(chart) {
    const {pen} = chart;
    pen.globalAlpha = 0.6;
    for (const point of within(this.run.latencies, this.group.from, this.group.to)) {
      const task = this.run.tasks[point.row];
      pen.fillStyle = taskColour(this.group, this.group.heatOf(task), task.name);
      pen.fillRect(chart.x(point.time) - 1, this.y(point.value) - 1, 2, 2);
    }
    pen.globalAlpha = 1;
  }

  explain(time, chart) {
    return chart.near(this.run.latencies, time).sort((a, b) => b.value - a.value).slice(0, 4).map((point) =>
      `${describeTask(this.run.tasks[point.row])} waited ${formatLength(this.group, point.value)}`);
  }
}

// A tick for each missed deadline, or each run against a grant.
class MarkPanel {
  constructor(run, group, marks, label, words) {
    Object.assign(this, {run, group, marks, label, words, height: 11});
  }

  labels() { return [{y: this.height / 2, text: this.label}]; }

  draw(chart) {
    chart.pen.fillStyle = chart.colours.bad;
    for (const mark of around(this.marks, this.group.from, this.group.to)) {
      const left = Math.min(chart.x(mark.time), chart.x(this.run.duration) - 1);
      chart.pen.fillRect(left - 0.5, 0, Math.max(mark.value / chart.ticksPerPixel, 1.5), this.height);
    }
  }

  explain(time, chart) {
    const reach = 4 * chart.ticksPerPixel;
    const rows = this.marks.filter((mark) => mark.time - reach <= time && time <= mark.time + mark.value + reach);
    return [...new Set(rows.map((mark) => mark.row))].slice(0, 6).map((row) =>
      `${describeTask(this.run.tasks[row])} ${this.words}`);
  }
}

function panelsOf(run, group) {
  const panels = [];
  if (run.domains.some(({points}) => points.length > 0)) panels.push(new TemperaturePanel(run, group));
  if (group.fastest > 0) panels.push(new GaugePanel(run, group, 'Frequency', 'MHz', 'clock', group.fastest));
  if (group.mostWatts > 0) panels.push(new GaugePanel(run, group, 'Package power', 'W', 'power', group.mostWatts));
  const featured = run.cpus.some((cpu) => cpu.capped) ? run.cpus.filter((cpu) => cpu.capped) : run.cpus;
  const others = run.cpus.filter((cpu) => !featured.includes(cpu));
  const height = Math.round(Math.min(Math.max(320 / featured.length, 6), run.simulated ? 40 : 72));
  [...featured, ...others].forEach((cpu, i) => panels.push(new CpuPanel(
    run, group, cpu, i < featured.length ? height : Math.min(height, 16), i === 0 ? 'Who ran when' : null)));
  // In every run of a group or in none, so that their panels stay level.
  const anyHas = (name) => group.runs.some((other) => other[name].length > 0);
  if (anyHas('misses')) panels.push(new MarkPanel(run, group, run.misses, 'missed', 'missed a deadline'));
  if (anyHas('breaches')) panels.push(new MarkPanel(run, group, run.breaches, 'breach', 'ran against the grant'));
  if (run.windowLanes?.length > 0 && run.windowLanes.length <= WindowPanel.MOST_LANES) {
    panels.push(new WindowPanel(run, group));
  }
  const withJobs = run.tasks.filter((task) => task.traced).sort((a, b) => b.missed_deadlines - a.missed_deadlines || b.share - a.share);
  panels.push(...withJobs.slice(0, JobsPanel.MOST_TASKS).map((task) => new JobsPanel(run, group, task)));
  if (!run.simulated && run.latencies.length > 0) panels.push(new LatencyPanel(run, group));
  return panels;
}
