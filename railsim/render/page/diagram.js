// The time-distance diagram along the chosen train's line, or else along the busiest.

const PLOT_MARGINS = { top: 12, right: 14, bottom: 22, left: 34 };
const FEWEST_STEPS_SHOWN = 10;
const STEPS_ON_A_PAGE = 500;

class Diagram {
  constructor(player, episode) {
    Object.assign(this, { player, episode });
    this.layers = new Layers("plot", () => player.redraw());
    this.caption = element("b.name");
    const key = (style, text) => element("span.faint", element(`span.key${style}`), text);
    const planned = episode.hasPlans ? "first plan" : "unhindered";
    this.planKey = key(".dotted", "plan in force");
    const keys = [key("", "actual"), key(".dashed", planned), this.planKey];
    this.element = element("figure.diagram", element("figcaption", this.caption, keys), this.layers.element);
    onDrag(this.layers.element, (event) => player.seek(clamp(this.stepAt(event), this.span.first, this.span.last)));
    this.layers.element.addEventListener("wheel", (event) => this.zoom(event), { passive: false });
    player.watch(() => [player.chosenIn(episode)], () => this.prepare());
    player.watch(() => [player.stepIn(episode), this.projection], () => this.turnPage());
    player.listeners.push(() => player.showsDiagram && this.layers.width && this.draw());
  }

  prepare() {
    const { episode, player } = this;
    this.chosen = player.chosenIn(episode);
    const train = this.chosen ?? episode.trains[episode.busiest];
    const projection = (this.projection = new Projection(train));
    this.passages = projection.passagesOf(episode.stations);
    this.runs = episode.trains.map((other) => ({
      train: other,
      actual: projection.curvesOf(other, other.line, episode.steps),
      planned: this.chosen && other !== train ? [] : projection.curvesOf(other, other.planned, episode.steps),
      breakdowns: projection.breakdownsOf(other),
    }));
    this.span = this.chosen ? this.spanOfJourneys() : { first: 0, last: Math.min(player.lastStep, STEPS_ON_A_PAGE) };
    this.firstSpan = this.span;
    const longestName = Math.max(0, ...this.passages.map(({ station }) => station.name.length));
    this.left = Math.max(PLOT_MARGINS.left, 14 + 7 * Math.min(longestName, 12));
    const { calls } = train.timetables[0];
    const ends = `${calls[0].station} to ${calls.at(-1).station}`;
    this.caption.textContent = this.chosen ? `${train.name}, ${ends}` : `The busiest route, ${ends}`;
    this.planKey.hidden = !this.chosen?.plans.length;
  }

  /** The same in every pane that shows the train, so that they compare. */
  spanOfJourneys() {
    const steps = this.player.episodes.flatMap((episode) => {
      const train = this.player.chosenIn(episode);
      if (!train) return [];
      const started = train.line.steps[0] < NEVER;
      const ran = started ? [train.line.steps[0], train.arrival ?? episode.steps] : [];
      return [...ran, train.planned.steps[0], train.planned.steps.at(-1), train.timetables[0].calls.at(-1).due];
    });
    const known = steps.filter(Number.isFinite).map((step) => clamp(step, 0, this.player.lastStep));
    const [first, last] = [Math.min(...known), Math.max(...known)];
    const margin = 0.08 * (last - first) + FEWEST_STEPS_SHOWN / 2;
    return { first: Math.max(first - margin, 0), last: last + margin };
  }

  /** Keeps the present in view, unless the diagram shows the chosen train's whole journey. */
  turnPage() {
    const [step, { first, last }] = [this.player.stepIn(this.episode), this.span];
    if ((this.chosen && this.span === this.firstSpan) || (first - 1 < step && step < last + 1)) return;
    const length = last - first;
    const start = clamp(step - length * (step > last ? 0.25 : 0.75), 0, Math.max(this.player.lastStep - length, 0));
    this.span = { first: start, last: start + length };
  }

  get box() {
    const { top, right, bottom } = PLOT_MARGINS;
    return { left: this.left, top, right: this.layers.width - right, bottom: this.layers.height - bottom };
  }

  get toScreen() {
    const [{ left, top, right, bottom }, { first, last }] = [this.box, this.span];
    const across = (right - left) / (last - first);
    const down = (bottom - top) / this.projection.train.line.values.length;
    return ({ x, y }) => ({ x: left + (x - first) * across, y: top + (y + 0.5) * down });
  }

  stepAt(event) {
    const [{ left, right }, { first, last }] = [this.box, this.span];
    return first + ((this.layers.pointOf(event).x - left) / (right - left)) * (last - first);
  }

  zoom(event) {
    event.preventDefault();
    const [held, { first, last }] = [this.stepAt(event), this.span];
    const most = Math.max(this.player.lastStep, this.firstSpan.last);
    const length = Math.min(Math.max((last - first) / wheelZoom(event), FEWEST_STEPS_SHOWN), most);
    const start = clamp(held - ((held - first) * length) / (last - first), 0, most - length);
    this.span = { first: start, last: start + length };
    this.player.redraw();
  }

  draw() {
    const { box, chosen, layers, projection, toScreen } = this;
    const step = this.player.stepIn(this.episode);
    const timetable = chosen && inForceAt(chosen.timetables, step);
    layers.drawBack([projection, this.span, timetable], (pen) => {
      drawTimeAxis(pen, box, this.span, toScreen);
      drawPassages(pen, box, this.passages, toScreen);
      clipped(pen, box, () => {
        drawClosures(pen, this.episode.closures, projection, toScreen);
        drawRuns(pen, this.runs, chosen, this.span, toScreen);
        if (timetable) drawTimetable(pen, timetable.calls, toScreen);
      });
    });
    const pen = layers.cleared(layers.front);
    clipped(pen, box, () => {
      const plan = chosen?.planAt(step);
      if (plan) drawCurves(pen, projection.curvesOf(chosen, plan, step), toScreen, COLOURS.plan, 2, { dashes: [2, 3] });
      const { x } = toScreen({ x: this.player.time, y: 0 });
      pen.beginPath();
      traceLine(pen, [{ x, y: 0 }, { x, y: box.bottom }]);
      stroke(pen, COLOURS.ink, 1);
      if (!chosen?.isOnMap(step)) return;
      traceCircle(pen, { x, y: toScreen({ x: 0, y: chosen.distanceAt(step) }).y }, 4);
      fill(pen, chosen.colour);
      stroke(pen, COLOURS.ink, 1);
    });
  }
}
