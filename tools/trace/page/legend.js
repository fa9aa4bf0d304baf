// What a chart's lines and colours mean: under it on the page, and in its SVG file.

// A key's `colour` names one of the theme's.
function keysOf(run, group) {
  const has = (key) => run.domains.some(({points}) => points.some((point) => point[key] !== null));
  return [
    has('value') && {kind: 'line', colour: 'sensor', text: run.simulated ? 'temperature' : 'sensor'},
    has('predicted') && {kind: 'line', colour: 'predicted', text: 'predicted'},
    run.cap !== null && {kind: 'line cap', colour: 'bad', text: 'cap'},
    group.heatByName.size > 0 && {kind: 'ramp', text: `heat, 0 to ${formatDegrees(group, group.hottest, 0)}`},
    {kind: 'forced', text: 'forced idle'},
    run.tasks.some((task) => task.traced) && {kind: 'tick', colour: 'good', text: 'job in time'},
    run.misses.length > 0 && {kind: 'tick', colour: 'bad', text: 'missed deadline'},
  ].filter(Boolean);
}

const rampColours = () => HEAT_RAMP.map((colour) => `rgb(${colour})`);

function swatch(kind, style) {
  const key = element('span', `key ${kind}`);
  Object.assign(key.style, style);
  return key;
}

function legendOf(run, group) {
  const styleOf = ({kind, colour}) => kind === 'ramp' ? {background: `linear-gradient(90deg, ${rampColours()})`}
    : colour ? {[kind === 'tick' ? 'background' : 'color']: `var(--${colour})`} : {};
  return element('div', 'legend', ...keysOf(run, group).map((key) => element('span', '', swatch(key.kind, styleOf(key)), key.text)));
}

// A file has no table of tasks beside it, so its legend also has the busiest.
function drawLegend({run, group, pen, colours, hatching, left, right}, top) {
  const bar = (fillStyle, width, height) => (x, y) => {
    pen.fillStyle = fillStyle;
    pen.fillRect(x + 24 - width, y - height / 2, width, height);
  };
  const dashed = (fillStyle) => (x, y) => [0, 9, 18].forEach((back) => bar(fillStyle, 5, 1)(x - back, y));
  const symbols = {
    'line': (colour) => bar(colour, 24, 1.5),
    'line cap': dashed,
    'ramp': () => bar(pen.gradient(rampColours()), 24, 9),
    'forced': () => bar(hatching, 24, 9),
    'tick': (colour) => bar(colour, 3, 9),
  };
  const busiest = new Map();
  for (const task of [...run.tasks].sort((a, b) => b.share - a.share)) {
    if (task.share >= 0.02 && busiest.size < NAME_COLOURS.length && !busiest.has(task.name)) busiest.set(task.name, task);
  }
  return pen.legend([
    ...keysOf(run, group).map(({kind, colour, text}) => ({text, draw: symbols[kind](colours[colour])})),
    ...[...busiest].map(([text, task]) => ({text, draw: bar(taskColour(group, group.heatOf(task), text), 14, 9)})),
  ], left, right, top, colours.ink);
}
