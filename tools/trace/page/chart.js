// One run's canvas: its panels over one time axis, and the mouse and keys that move it.

const AXIS_HEIGHT = 20;
const TITLE_HEIGHT = 24;
const SVG_WIDTH = 720;

class Chart {
  constructor(run, group) {
    Object.assign(this, {run, group, left: 50, panels: panelsOf(run, group)});
    this.canvas = element('canvas');
    this.canvas.tabIndex = 0;
    this.canvas.setAttribute('role', 'img');
    this.canvas.setAttribute('aria-label', `Timeline of ${run.input}. Plus and minus zoom; the arrows pan.`);
    this.cursor = Object.assign(element('div', 'cursor'), {hidden: true});
    this.node = element('div', 'chart', this.canvas, this.cursor);
    this.pen = this.canvas.getContext('2d');
    this.bottom = 0;
    for (const panel of this.panels) {
      panel.top = this.bottom + (panel.title ? TITLE_HEIGHT : 3);
      this.bottom = panel.top + panel.height;
    }
    this.canvas.style.height = `${this.bottom + AXIS_HEIGHT}px`;
    this.listen();
    group.charts.push(this);
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  get ticksPerPixel() { return (this.group.to - this.group.from) / (this.right - this.left); }
  x(time) { return this.left + (time - this.group.from) / this.ticksPerPixel; }
  timeAt(x) { return this.group.from + (x - this.left) * this.ticksPerPixel; }
  snap(position) { return Math.round(position * devicePixelRatio) / devicePixelRatio; }
  near(points, time) { return within(points, time - 3 * this.ticksPerPixel, time + 3 * this.ticksPerPixel); }

  prepare() {
    const {canvas, pen} = this;
    this.right = Math.max(canvas.clientWidth - 2, this.left + 1);
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.textBaseline = 'middle';
    this.colours = themeColours();
    const tile = Object.assign(element('canvas'), {width: 4, height: 4}).getContext('2d');
    tile.fillStyle = this.colours.lane;
    tile.fillRect(0, 0, 4, 4);
    tile.fillStyle = this.colours.muted;
    for (let i = 0; i < 4; i++) tile.fillRect(i, 3 - i, 1, 1);
    this.hatching = pen.createPattern(tile.canvas, 'repeat');
  }

  draw() {
    this.prepare();
    this.panels.forEach((panel) => this.drawPanel(panel));
    this.drawAxis();
  }

  // The part that is in view, at one size whatever the window's.
  asSvg(title, colours) {
    const pen = new SvgPen();
    const chart = Object.assign(Object.create(this), {
      pen, colours, left: 58, right: SVG_WIDTH - 12, hatching: pen.hatching(colours.lane, colours.muted), snap: Math.round,
    });
    Object.assign(pen, {font: '600 14px', fillStyle: colours.ink});
    pen.fillText(pen.fitted(title, chart.right - chart.left), chart.left, 14);
    pen.translate(0, TITLE_HEIGHT);
    chart.panels.forEach((panel) => chart.drawPanel(panel));
    chart.drawAxis();
    pen.textAlign = 'center';
    pen.fillText(this.group.simulated ? 'Time, slots' : 'Time, s', (chart.left + chart.right) / 2, this.bottom + AXIS_HEIGHT + 9);
    const lastLine = drawLegend(chart, this.bottom + AXIS_HEIGHT + 30);
    return pen.finish(title, SVG_WIDTH, TITLE_HEIGHT + lastLine + 14, colours.card);
  }

  moveCursor(time) {
    this.cursor.hidden = time === null;
    this.cursor.style.left = `${Math.min(Math.round(this.x(time)), this.right)}px`;
  }

  drawPanel(panel) {
    const {pen, colours} = this;
    pen.save();
    pen.translate(0, panel.top);
    Object.assign(pen, {font: '600 12px system-ui, sans-serif', fillStyle: colours.ink, textAlign: 'left'});
    pen.fillText(panel.title ?? '', this.left, -9);
    Object.assign(pen, {font: '11px system-ui, sans-serif', textAlign: 'right'});
    for (const {y, text, rule} of panel.labels()) {
      pen.fillStyle = colours.muted;
      pen.fillText(text, this.left - 6, y);
      pen.fillStyle = colours.rule;
      if (rule) pen.fillRect(this.left, Math.round(y) - 1, this.right - this.left, 1);
    }
    pen.beginPath();
    pen.rect(this.left, 0, this.right - this.left, panel.height);
    pen.clip();
    panel.draw(this);
    pen.restore();
  }

  drawAxis() {
    const {pen, group} = this;
    Object.assign(pen, {font: '11px system-ui, sans-serif', fillStyle: this.colours.muted, textAlign: 'center'});
    const widest = pen.measureText(formatInstant(group, group.to, (group.to - group.from) / 20)).width;
    const {marks, step} = roundMarks(group.from, group.to, (this.right - this.left) / (widest + 24), 1);
    for (const time of marks) {
      const text = formatInstant(group, time, step);
      pen.fillRect(Math.round(this.x(time)), this.bottom + 1, 1, 4);
      pen.fillText(text, Math.min(this.x(time), this.right - pen.measureText(text).width / 2), this.bottom + 13);
    }
    pen.textAlign = 'right';
    if (group.simulated) pen.fillText('slot', this.left - 14, this.bottom + 13);
  }

  listen() {
    const {canvas, group} = this;
    canvas.addEventListener('wheel', (event) => {
      const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30;
      const showsAll = group.to - group.from >= group.duration;
      if (showsAll && event.deltaY > 0) return;  // the page scrolls
      event.preventDefault();
      group.pan(event.deltaX * pixels * this.ticksPerPixel);
      group.zoom(Math.exp(-event.deltaY * pixels / 300), this.timeAt(event.offsetX));
      this.hover(event);
    }, {passive: false});
    canvas.addEventListener('pointerdown', (event) => {
      canvas.setPointerCapture(event.pointerId);
      this.heldAt = event.clientX;
    });
    canvas.addEventListener('pointermove', (event) => {
      if (canvas.hasPointerCapture(event.pointerId)) {
        group.pan((this.heldAt - event.clientX) * this.ticksPerPixel);
        this.heldAt = event.clientX;
      }
      this.hover(event);
    });
    canvas.addEventListener('pointerleave', () => this.setCursor(null, []));
    canvas.addEventListener('dblclick', () => group.show(0, group.duration));
    canvas.addEventListener('keydown', (event) => this.press(event));
  }

  press(event) {
    const {group} = this;
    const stride = (group.to - group.from) / 5;
    const actions = {
      '+': () => group.zoom(2),
      '=': () => group.zoom(2),
      '-': () => group.zoom(0.5),
      '0': () => group.show(0, group.duration),
      'ArrowLeft': () => group.pan(-stride),
      'ArrowRight': () => group.pan(stride),
    };
    if (!event.ctrlKey && !event.metaKey) actions[event.key]?.();
  }

  hover(event) {
    const time = this.timeAt(event.offsetX);
    if (event.offsetX < this.left || time > (this.run.simulated ? this.group : this.run).duration) {
      this.setCursor(null, []);
      return;
    }
    const panel = this.panels.find(({top, height}) => event.offsetY < top + height + 2);
    const instant = formatInstant(this.group, time, this.ticksPerPixel);
    this.setCursor(time, [this.group.simulated ? `slot ${instant}` : instant, ...panel?.explain(time, this, event.offsetY - panel.top) ?? []]);
    const tip = document.getElementById('tip');
    const fits = event.clientX + tip.offsetWidth + 30 < innerWidth;
    tip.style.left = `${Math.max(fits ? event.clientX + 14 : event.clientX - 14 - tip.offsetWidth, 0)}px`;
    tip.style.top = `${Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)}px`;
  }

  setCursor(time, lines) {
    const tip = document.getElementById('tip');
    tip.replaceChildren(...lines.map((line) => element('div', '', line)));
    tip.style.left = '0';
    tip.hidden = lines.length === 0;
    this.group.charts.forEach((chart) => chart.moveCursor(time));
  }
}
