// Two canvases, one over the other: the back is drawn when its contents change, the front in every frame.

class Layers {
  constructor(className, onResize) {
    this.back = element("canvas.back");
    this.front = element("canvas.front");
    this.element = element(`div.layers.${className}`, this.back, this.front);
    this.width = this.height = 0;
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      onResize();
    }).observe(this.element);
  }

  /** Calls `draw` with the cleared back, unless `inputs` are what they were the last time. */
  drawBack(inputs, draw) {
    const all = [this.width, this.height, devicePixelRatio, ...inputs];
    if (this.drawn?.every((input, index) => input === all[index])) return;
    this.drawn = all;
    draw(this.cleared(this.back));
  }

  /** A pen that counts in CSS pixels. */
  cleared(canvas) {
    const [width, height] = [this.width, this.height].map((side) => Math.round(side * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const pen = canvas.getContext("2d");
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    pen.clearRect(0, 0, this.width + 1, this.height + 1);
    pen.lineJoin = "round";
    pen.textBaseline = "middle";
    return pen;
  }

  pointOf(event) {
    const box = this.element.getBoundingClientRect();
    return { x: event.clientX - box.left, y: event.clientY - box.top };
  }
}

function stroke(pen, colour, width, { dashes = [], alpha = 1 } = {}) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, globalAlpha: alpha });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
  pen.globalAlpha = 1;
}

function fill(pen, colour, alpha = 1) {
  Object.assign(pen, { fillStyle: colour, globalAlpha: alpha });
  pen.fill();
  pen.globalAlpha = 1;
}

function traceCircle(pen, { x, y }, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

function traceLine(pen, points) {
  points.forEach(({ x, y }, index) => (index ? pen.lineTo(x, y) : pen.moveTo(x, y)));
}

/** Text with a pale edge, so that it reads over track. */
function write(pen, text, { x, y }, { colour = COLOURS.ink, align = "center", weight = 400 } = {}) {
  Object.assign(pen, { font: `${weight} 11px system-ui, sans-serif`, textAlign: align });
  Object.assign(pen, { strokeStyle: COLOURS.paper, lineWidth: 3, fillStyle: colour });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}

const shortened = (text, most) => ([...text].length > most ? `${[...text].slice(0, most - 1).join("")}…` : text);
