// One episode's map: its trains at the player's time, and the chosen train's route.

const SMALLEST_TRAIN = 11; // pixels; on a large map a train is drawn larger than its cell
const SMALLEST_NUMBERED_CELL = 24;
const TRAIN_BODY = new Path2D("M-.48-.29H.16L.37-.2.54 0 .37.2.16.29H-.48z");
const WINDSCREEN = new Path2D("M.16-.17.28-.12.36 0 .28.12.16.17z");

class MapView {
  constructor(player, episode, camera) {
    Object.assign(this, { player, episode, camera, drawnTrains: [] });
    this.layers = new Layers("map", () => player.redraw());
    this.readout = element("p.cell.faint");
    this.element = this.layers.element;
    this.element.append(this.readout);
    steer(camera, this.layers, {
      onClick: (point) => player.choose(episode, this.trainAt(point)),
      onPan: () => player.set({ follows: false }),
    });
    this.element.addEventListener("pointermove", (event) => this.hover(event));
    this.element.addEventListener("pointerleave", () => this.leave());
    player.listeners.push(() => this.draw());
  }

  get lens() {
    return this.camera.lensFor(this.layers);
  }

  get marks() {
    const decision = inForceAt(this.episode.decisions, this.player.step);
    return this.player.showsPlan ? decision?.marks : undefined;
  }

  get closures() {
    const step = this.player.stepIn(this.episode);
    return this.episode.closures.filter(({ first, last }) => first <= step && step <= last);
  }

  poseOf(train) {
    const { time, playing } = this.player;
    return poseOf(train, Math.min(time, this.episode.steps), playing ? train.pace : 1);
  }

  draw() {
    const { camera, episode, layers, lens, marks } = this;
    layers.drawBack([camera.x, camera.y, camera.zoom, marks], (pen) => {
      drawStations(pen, lens, episode.stations);
      drawTrack(pen, lens, episode.map);
      drawMarks(pen, lens, marks ?? []);
      drawStationNames(pen, lens, episode.stations);
    });
    const pen = layers.cleared(layers.front);
    const [step, chosen] = [this.player.stepIn(episode), this.player.chosenIn(episode)];
    for (const { cells } of this.closures) for (const cell of cells) drawClosedCell(pen, lens, cell);
    if (chosen) drawRoute(pen, lens, chosen, step);
    const size = Math.max(lens.scale, clamp(2.5 * lens.scale, 0.7 * SMALLEST_TRAIN, SMALLEST_TRAIN));
    const prominence = ({ train }) => (train === chosen ? DONE : train.stateAt(step));
    this.drawnTrains = episode.trains
      .filter((train) => train.isOnMap(step))
      .map((train) => ({ train, pose: this.poseOf(train) }))
      .map(({ train, pose }) => ({ train, angle: pose.angle, ...lens.toScreen(pose) }))
      .filter((point) => lens.sees(point, size))
      .sort((one, other) => prominence(one) - prominence(other));
    for (const drawn of this.drawnTrains) drawRings(pen, drawn, size, step, drawn.train === chosen);
    for (const drawn of this.drawnTrains) drawTrain(pen, drawn, size);
    if (size < SMALLEST_NUMBERED_CELL) return;
    for (const { train, x, y } of this.drawnTrains) write(pen, train.number, { x, y: y - 0.5 * size - 4 });
  }

  trainAt(point) {
    let [nearest, reach] = [undefined, Math.max(0.6 * this.lens.scale, SMALLEST_TRAIN)];
    for (const drawn of this.drawnTrains) {
      if (apart(drawn, point) <= reach) [nearest, reach] = [drawn.train, apart(drawn, point)];
    }
    return nearest;
  }

  hover(event) {
    const point = this.layers.pointOf(event);
    const { x, y } = this.lens.toMap(point);
    const [row, column, train] = [Math.floor(y), Math.floor(x), this.trainAt(point)];
    this.readout.textContent = Math.min(row, column) < 0 ? "" : `row ${row}, column ${column}`;
    this.element.classList.toggle("over-train", Boolean(train));
    const closure = this.closures.find(({ cells }) => cells.some((cell) => cell[0] === row && cell[1] === column));
    const text = train && `${train.name}\n${describeState(train, this.player.stepIn(this.episode))}`;
    showTooltip(event.buttons ? "" : (text ?? closure?.text ?? this.labelsAt(point)), event);
  }

  labelsAt(point) {
    const lens = this.lens;
    const near = (this.marks ?? []).filter((mark) => distanceTo(point, markPoints(lens, mark)) < 6);
    return [...new Set(near.map((mark) => mark.label).filter(Boolean))].slice(0, 8).join("\n");
  }

  leave() {
    this.readout.textContent = "";
    showTooltip("");
  }
}

/** The way behind the train is pale, the way ahead strong, and the plan in force dotted. */
function drawRoute(pen, lens, train, step) {
  const [places, here] = [train.line.values, Math.max(train.distanceAt(step), 0)];
  const width = Math.max(0.42 * lens.scale, 4);
  traceRoute(pen, lens, places, 0, here);
  stroke(pen, train.colour, width, { alpha: 0.35 });
  traceRoute(pen, lens, places, here, places.length);
  stroke(pen, train.colour, width, { alpha: 0.75 });
  const plan = train.stateAt(step) === DONE ? undefined : train.planAt(step);
  if (plan) {
    traceRoute(pen, lens, plan.values, Math.max(indexAt(plan.steps, step), 0), plan.values.length);
    stroke(pen, COLOURS.ink, Math.max(0.14 * lens.scale, 1.5), { dashes: [0.4 * width, 0.6 * width] });
  }
  for (const call of inForceAt(train.timetables, step).calls) {
    traceCircle(pen, lens.toScreen(middleOf(...call.cell)), 0.9 * width);
    fill(pen, call.role === "target" ? train.colour : COLOURS.white);
    stroke(pen, COLOURS.ink, 1.5);
  }
}

function drawRings(pen, drawn, size, step, isChosen) {
  if (isChosen) {
    traceCircle(pen, drawn, 1.15 * size);
    fill(pen, COLOURS.white, 0.6);
    stroke(pen, drawn.train.colour, 2.5);
  }
  const isBroken = drawn.train.stateAt(step) === BROKEN;
  if (isBroken || drawn.train.isDeadlocked(step)) {
    traceCircle(pen, drawn, (isBroken ? 0.8 : 0.66) * size);
    fill(pen, isBroken ? COLOURS.alarm : COLOURS.ink, 0.25);
    stroke(pen, isBroken ? COLOURS.alarm : COLOURS.ink, Math.max(0.08 * size, 1.3));
  }
}

function drawTrain(pen, { train, x, y, angle }, size) {
  const [cos, sin] = [Math.cos(angle) * size, Math.sin(angle) * size];
  pen.save();
  pen.transform(cos, sin, -sin, cos, x, y);
  Object.assign(pen, { fillStyle: train.colour, strokeStyle: COLOURS.ink, lineWidth: Math.max(0.05, 1 / size) });
  pen.fill(TRAIN_BODY);
  pen.stroke(TRAIN_BODY);
  pen.fillStyle = COLOURS.white;
  pen.fill(WINDSCREEN);
  pen.restore();
}
