// Words and colours. Names reach the page only as text nodes and canvas text, never as markup.

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function themeColours(node = document.documentElement) {
  const names = ['card', 'ink', 'muted', 'rule', 'lane', 'sensor', 'predicted', 'bad', 'good'];
  return Object.fromEntries(names.map((name) => [name, getComputedStyle(node).getPropertyValue(`--${name}`)]));
}

const count = (number) => number.toLocaleString('en');
const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? '' : 's'}`;
const percent = (fraction) => `${(100 * fraction).toFixed(1)}%`;

function formatLength(group, ticks) {
  if (group.simulated) return plural(Math.round(ticks), 'slot');
  const [unit, name] = ticks >= 1e9 ? [1e9, 's'] : ticks >= 1e6 ? [1e6, 'ms'] : [1e3, 'µs'];
  return `${Number((ticks / unit).toPrecision(3))} ${name}`;
}

// With as many decimals as tell instants `step` apart.
function formatInstant(group, ticks, step) {
  if (group.simulated) return count(Math.floor(ticks));
  const decimals = Math.min(Math.max(Math.ceil(9 - Math.log10(step) - 1e-9), 0), 9);
  return `${(ticks / 1e9).toFixed(decimals)} s`;
}

function formatDegrees(group, value, decimals = 1) {
  return group.simulated ? String(Number(value.toFixed(3))) : `${value.toFixed(decimals)} °C`;
}

// Multiples of 1, 2 or 5 times a power of ten, about `wanted` of them.
function roundMarks(low, high, wanted, finest = 0) {
  const rough = Math.max((high - low) / wanted, finest);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const marks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) marks.push(i * step);
  return {marks, step};
}

const HEAT_RAMP = [[44, 100, 190], [76, 155, 220], [150, 200, 205], [246, 200, 95], [240, 135, 55], [214, 55, 42]];
const NO_HEAT_COLOUR = '#929cab';
// None of these is on the ramp, so none suggests a heat.
const NAME_COLOURS = ['#5fb49c', '#a58bd3', '#b3bd62', '#d28fbf', '#4f9d69', '#7f74c4', '#b39b84', '#8fd0c0'];

function rampColour(fraction) {
  const place = Math.min(Math.max(fraction, 0), 1) * (HEAT_RAMP.length - 1);
  const low = Math.min(Math.floor(place), HEAT_RAMP.length - 2);
  const mixed = HEAT_RAMP[low].map((part, i) => part + (HEAT_RAMP[low + 1][i] - part) * (place - low));
  return `rgb(${mixed.map(Math.round)})`;
}

// By heat. Where no input has heats, colours only tell names apart.
function taskColour(group, heat, name) {
  if (heat !== null) return rampColour(heat / (group.hottest || 1));
  if (group.heatByName.size > 0 || name === undefined) return NO_HEAT_COLOUR;
  return NAME_COLOURS[group.rankByName.get(name) % NAME_COLOURS.length];
}

function describeTask(task) {
  return task.pid === null || task.pid === undefined ? task.name : `${task.name} (${task.pid})`;
}

const formatWindow = (job) => job.deadline - job.release === 1 ? count(job.release)
  : `${count(job.release)}\u2013${count(job.deadline - 1)}`;
const formatWeight = (weight) => String(Number(weight.toPrecision(12)));

function describeOccupant(run, who) {
  const special = {[IDLE]: 'idle', [FORCED_IDLE]: 'forced idle', [UNKNOWN]: 'unknown', [SEVERAL]: 'other tasks'};
  return special[who] ?? describeTask(run.tasks[who]);
}
