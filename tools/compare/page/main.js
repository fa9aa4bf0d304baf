// The comparison's page: the conclusion, a card for each figure, and every run.

const NONE = '–';

function tableOf(headings, rows) {
  const rowOf = (tag) => (cells) => element('tr', '', ...cells.map((cell) => element(tag, '', cell)));
  return element('div', 'scroll', element('table', '',
    element('thead', '', rowOf('th')(headings)), element('tbody', '', ...rows.map(rowOf('td')))));
}

function summaryOf(data) {
  const starts = data.runs.map((run) => run.start_c);
  const about = [plural(data.rounds, 'round'), `cap ${data.cap_c} °C`,
                 `started at ${Math.min(...starts).toFixed(1)} to ${Math.max(...starts).toFixed(1)} °C`,
                 `Linux ${data.kernel}`, `coolsched ${data.coolsched}`];
  return element('section', 'whole',
    element('h2', '', element('code', '', data.command)),
    element('p', 'about', about.join(' · ')),
    element('p', 'conclusion', data.conclusion),
    ...data.notes.map((note) => element('p', 'warning note', note)));
}

function cardOf(data, figure) {
  const draw = (colours) => new FigureChart(data, figure, colours).asSvg();
  const plain = (value) => value.toFixed(figure.decimals);
  const signed = (value) => (value < 0 ? '−' : '+') + plain(Math.abs(value));
  const interval = ({low, high}, format) => low === null ? NONE : `${format(low)} to ${format(high)}`;
  const rows = data.contenders.filter((contender) => contender[figure.key]).map(({name, [figure.key]: found}) => [
    name, String(found.runs), plain(found.median), interval(found, plain),
    ...found.difference ? [signed(found.difference.estimate), interval(found.difference, signed)] : ['', ''],
  ]);
  return element('section', '',
    saveButton(figure.name.toLowerCase(), draw),
    element('h2', '', figure.name),
    draw(themeColours()),
    tableOf(['Under', 'Runs', `Median, ${figure.unit}`, 'Interval', 'Difference', 'Interval'], rows));
}

function runsOf(data, figures) {
  const headings = ['Round', 'Under', 'Rest, s', 'Start, °C', ...figures.map(({name, unit}) => `${name}, ${unit}`), 'The command'];
  return element('section', 'whole', element('h2', '', 'Runs, in order'), tableOf(headings, data.runs.map((run) => [
    String(run.round), run.contender, run.rest_s.toFixed(1), run.start_c.toFixed(1),
    ...figures.map(({key, unit, decimals}) => run[key] === null ? NONE
      : unit === 'jobs' ? `${count(run[key])} of ${count(run.jobs)}` : run[key].toFixed(decimals)),
    run.failure === null ? 'succeeded' : element('span', 'bad', run.failure),
  ])));
}

function main() {
  const data = JSON.parse(document.getElementById('data').textContent);
  const figures = FIGURES.filter(({key}) => data.contenders.some((contender) => contender[key]));
  const show = () => document.querySelector('main').replaceChildren(
    summaryOf(data), ...figures.map((figure) => cardOf(data, figure)), runsOf(data, figures));
  matchMedia('(prefers-color-scheme: dark)').onchange = show;
  show();
}

main();
