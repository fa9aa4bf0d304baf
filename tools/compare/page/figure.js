// One figure of a comparison: a row for each contender, with its runs, their median and its interval.

const FIGURES = [
  {key: 'elapsed_s', name: 'Elapsed time', unit: 's', decimals: 3},
  {key: 'peak_c', name: 'Peak temperature', unit: '°C', decimals: 1},
  {key: 'joules', name: 'Energy', unit: 'J', decimals: 1},
  {key: 'missed_deadlines', name: 'Missed deadlines', unit: 'jobs', decimals: 1},
];

const VERDICTS = {'too-few-runs': 'too few runs', 'noise': 'within the noise', 'lower': 'lower', 'higher': 'higher'};

class FigureChart {
  static WIDTH = 520;
  static ROW = 36;
  static TOP = 22;

  constructor(data, figure, colours) {
    Object.assign(this, {data, figure, colours, pen: new SvgPen(), left: 118, right: FigureChart.WIDTH - 114});
    this.rows = data.contenders.filter((contender) => contender[figure.key]).map(({name, [figure.key]: found}, i) => ({
      name,
      ...found,
      y: FigureChart.TOP + (i + 0.5) * FigureChart.ROW,
      values: data.runs.filter((run) => run.contender === name && run.failure === null && run[figure.key] !== null)
        .map((run) => run[figure.key]),
    }));
    this.bottom = FigureChart.TOP + this.rows.length * FigureChart.ROW;
    this.cap = figure.key === 'peak_c' ? data.cap_c : null;
    const values = [...this.rows.flatMap((row) => row.values), ...this.cap === null ? [] : [this.cap]];
    [this.least, this.most] = [Math.min(...values), Math.max(...values)];
    this.room = 0.08 * (this.most - this.least) || 1;
  }

  x(value) {
    return this.left + (this.right - this.left) * (value - this.least + this.room) / (this.most - this.least + 2 * this.room);
  }

  line(colour, width, ...ends) {
    const {pen} = this;
    Object.assign(pen, {strokeStyle: colour, lineWidth: width});
    pen.beginPath();
    pen.moveTo(ends[0], ends[1]);
    pen.lineTo(ends[2], ends[3]);
    pen.stroke();
  }

  write(text, x, y, textAlign, fillStyle = this.colours.ink) {
    Object.assign(this.pen, {font: '12px', textAlign, fillStyle}).fillText(text, x, y);
  }

  drawRun(x, y) { Object.assign(this.pen, {fillStyle: rampColour(0.1)}).dot(x, y, 2.4); }
  drawMedian(x, y) { this.line(this.colours.ink, 2.5, x, y - 7, x, y + 7); }

  drawInterval(from, to, y) {
    this.line(this.colours.ink, 1, from, y, to, y);
    for (const x of [from, to]) this.line(this.colours.ink, 1, x, y - 3, x, y + 3);
  }

  drawCap(x, top, bottom) {
    this.pen.setLineDash([4, 3]);
    this.line(this.colours.bad, 1, x, top, x, bottom);
    this.pen.setLineDash([]);
  }

  drawAxis() {
    const {colours, figure, bottom} = this;
    const finest = figure.unit === 'jobs' ? 1 : 0;
    const {marks, step} = roundMarks(Math.max(this.least - this.room, 0), this.most + this.room, 6, finest);
    for (const value of marks) {
      this.line(colours.rule, 1, this.x(value), FigureChart.TOP, this.x(value), bottom);
      this.line(colours.ink, 1, this.x(value), bottom, this.x(value), bottom + 4);
      this.write(value.toFixed(Math.max(Math.ceil(-Math.log10(step) - 1e-9), 0)), this.x(value), bottom + 14, 'center');
    }
    this.line(colours.ink, 1, this.left, bottom, this.right, bottom);
    this.write(`${figure.name}, ${figure.unit}`, (this.left + this.right) / 2, bottom + 32, 'center');
  }

  drawRow({name, y, values, median, low, high, difference}) {
    this.write(name, this.left - 8, y, 'right');
    // Equal runs would hide each other on one line.
    values.forEach((value, i) => this.drawRun(this.x(value), y + 4 + 10 * i / values.length));
    if (low !== null) this.drawInterval(this.x(low), this.x(high), y - 6);
    this.drawMedian(this.x(median), y - 6);
    if (difference) this.write(VERDICTS[difference.verdict], this.right + 8, y, 'left');
  }

  asSvg() {
    const {pen, data, rows, colours} = this;
    this.drawAxis();
    if (this.cap !== null) this.drawCap(this.x(this.cap), FigureChart.TOP, this.bottom);
    rows.forEach((row) => this.drawRow(row));
    if (rows.some((row) => row.difference)) {
      this.write(`against ${data.contenders[0].name}`, FigureChart.WIDTH - 6, 11, 'right', colours.muted);
    }
    const lastLine = pen.legend([
      {text: 'one run', draw: (x, y) => this.drawRun(x + 20, y)},
      {text: 'median', draw: (x, y) => this.drawMedian(x + 20, y)},
      rows.some(({low}) => low !== null) &&
        {text: `${Math.round(100 * data.confidence)}% interval`, draw: (x, y) => this.drawInterval(x + 2, x + 24, y)},
      this.cap !== null && {text: `cap, ${this.cap} °C`, draw: (x, y) => this.drawCap(x + 20, y - 6, y + 6)},
    ].filter(Boolean), this.left - 20, FigureChart.WIDTH, this.bottom + 54, colours.ink);
    return pen.finish(`${this.figure.name} of ${data.command}`, FigureChart.WIDTH, lastLine + 12, colours.card);
  }
}
