// Figures as SVG files. These hold plain shapes and text alone, which any editor or converter reads.

function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined) node.setAttribute(name, typeof value === 'number' ? Number(value.toFixed(2)) : value);
  }
  // XML has no way to write these characters.
  const asText = (text) => text.replace(/[\0-\x1f\ufffe\uffff]/g, '\ufffd');
  node.append(...children.map((child) => typeof child === 'string' ? asText(child) : child));
  return node;
}

// As much of a canvas's 2D context as the charts use, so that one code draws both.
class SvgPen {
  static FAMILY = 'Helvetica, Arial, sans-serif';
  static ruler = document.createElement('canvas').getContext('2d');
  static names = 0;

  constructor() {
    this.defs = svgElement('defs', {});
    this.drawing = svgElement('g', {});
    this.saved = [];
    Object.assign(this, {
      group: this.drawing, fillStyle: '#000', strokeStyle: '#000', lineWidth: 1, lineJoin: undefined,
      globalAlpha: 1, font: '11px', textAlign: 'left', dashes: [], path: '',
    });
  }

  save() { this.saved.push({...this}); }
  restore() { Object.assign(this, this.saved.pop()); }
  translate(x, y) { this.enter({transform: `translate(${x} ${y})`}); }
  clip() { this.enter({'clip-path': this.define('clipPath', {}, svgElement('path', {d: this.path}))}); }
  setLineDash(dashes) { this.dashes = dashes; }

  beginPath() { this.path = ''; }
  moveTo(x, y) { this.path += `M${x.toFixed(2)} ${y.toFixed(2)}`; }
  lineTo(x, y) { this.path += `L${x.toFixed(2)} ${y.toFixed(2)}`; }
  rect(x, y, width, height) { this.path += `M${x} ${y}h${width}v${height}h${-width}z`; }
  stroke() { if (this.path) this.add('path', {d: this.path, ...this.outline()}); }
  strokeRect(x, y, width, height) { this.add('rect', {x, y, width, height: Math.max(height, 0), ...this.outline()}); }
  dot(cx, cy, r) { this.add('circle', {cx, cy, r, fill: this.fillStyle}); }

  fillRect(x, y, width, height) {
    if (width > 0 && height > 0) this.add('rect', {x, y, width, height, fill: this.fillStyle});
  }

  // `y` is the middle of the text. Converters disagree on dominant-baseline, so it is done by hand.
  fillText(text, x, y) {
    const [, weight, size] = this.font.match(/(?:(\d+) )?(\d+)px/);
    if (!text) return;
    this.add('text', {
      x, y: y + 0.35 * size, 'fill': this.fillStyle, 'font-size': size, 'font-weight': weight && 'bold',
      'text-anchor': {center: 'middle', right: 'end'}[this.textAlign],
    }, text);
  }

  measureText(text) {
    SvgPen.ruler.font = this.font.replace(/px.*/, `px ${SvgPen.FAMILY}`);
    return SvgPen.ruler.measureText(text);
  }

  // With an ellipsis, if it would be wider.
  fitted(text, width) {
    const letters = [...text].slice(0, width);
    if (this.measureText(text).width <= width) return text;
    while (letters.length > 0 && this.measureText(`${letters.join('')}…`).width > width) letters.pop();
    return `${letters.join('')}…`;
  }

  // These two give a fillStyle.
  hatching(ground, ink) {
    return this.define('pattern', {width: 3, height: 3, patternUnits: 'userSpaceOnUse', patternTransform: 'rotate(45)'},
      svgElement('rect', {width: 3, height: 3, fill: ground}), svgElement('rect', {width: 0.8, height: 3, fill: ink}));
  }

  gradient(colours) {
    return this.define('linearGradient', {},
      ...colours.map((colour, i) => svgElement('stop', {'offset': i / (colours.length - 1), 'stop-color': colour})));
  }

  // Each key has a `text`, and a draw(x, y) for its symbol, which is 24 wide. Returns the last line's y.
  legend(keys, left, right, y, colour) {
    let x = left;
    for (const {text, draw} of keys) {
      Object.assign(this, {font: '11px', textAlign: 'left'});
      const width = 29 + this.measureText(text).width;
      if (x > left && x + width > right) [x, y] = [left, y + 16];
      this.save();
      draw(x, y);
      this.restore();
      this.fillStyle = colour;
      this.fillText(text, x + 29, y);
      x += width + 14;
    }
    return y;
  }

  finish(title, width, height, ground) {
    return svgElement('svg', {width, height, 'viewBox': `0 0 ${width} ${height}`, 'role': 'img', 'font-family': SvgPen.FAMILY},
      svgElement('title', {}, title), this.defs, svgElement('rect', {width, height, fill: ground}), this.drawing);
  }

  enter(attributes) { this.group = this.group.appendChild(svgElement('g', attributes)); }

  add(tag, attributes, ...children) {
    this.group.append(svgElement(tag, {...attributes, opacity: this.globalAlpha < 1 ? this.globalAlpha : undefined}, ...children));
  }

  outline() {
    return {
      'fill': 'none', 'stroke': this.strokeStyle, 'stroke-width': this.lineWidth, 'stroke-linejoin': this.lineJoin,
      'stroke-dasharray': this.dashes.join(' ') || undefined,
    };
  }

  define(tag, attributes, ...children) {
    const id = `${tag}-${++SvgPen.names}`;
    this.defs.append(svgElement(tag, {id, ...attributes}, ...children));
    return `url(#${id})`;
  }
}

// `draw` makes the figure in the colours that it is given: those for paper, even on a dark page.
function saveButton(name, draw) {
  const button = element('button', 'save', 'Save as SVG');
  button.onclick = () => {
    const paper = document.body.appendChild(element('div', 'paper'));
    const text = new XMLSerializer().serializeToString(draw(themeColours(paper)));
    paper.remove();
    const file = new Blob(['<?xml version="1.0" encoding="UTF-8"?>\n', text, '\n'], {type: 'image/svg+xml'});
    const download = `${name.replace(/[^\p{L}\p{N}]+/gu, '-').replace(/^-|-$/g, '').slice(0, 80) || 'figure'}.svg`;
    Object.assign(element('a'), {href: URL.createObjectURL(file), download}).click();
  };
  return button;
}
