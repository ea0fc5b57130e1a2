// One episode's share of the page: its heading, its map and its diagram.

const LEAST_WIDTH_FOR_BESIDE = 760;

class Pane {
  constructor(player, episode, camera) {
    Object.assign(this, { player, episode });
    this.map = new MapView(player, episode, camera);
    this.diagram = new Diagram(player, episode);
    this.counts = element("p.counts.faint");
    this.decision = element("p.decision.name.faint");
    this.decision.hidden = !episode.decisions.length;
    this.views = element("div.views", this.map.element, this.diagram.element);
    const heading = element("h2", element("span.name", episode.label), element("span.faint", episode.subtitle));
    this.element = element("section.pane", element("header", heading, this.counts, this.decision), this.views);
    new ResizeObserver(([{ contentRect }]) => this.arrange(contentRect)).observe(this.element);
    player.watch(() => [player.stepIn(episode)], () => this.describe());
    player.watch(() => [player.showsDiagram], () => (this.diagram.element.hidden = !player.showsDiagram));
  }

  /** The diagram goes where it takes less from the map. */
  arrange({ width, height }) {
    const { top, left, bottom, right } = this.episode.map.bounds;
    const cell = (across, down) => Math.min(across / (right - left), down / (bottom - top));
    const beside = width >= LEAST_WIDTH_FOR_BESIDE && cell(0.55 * width, height) > cell(width, 0.62 * height);
    requestAnimationFrame(() => this.views.classList.toggle("beside", beside));
  }

  describe() {
    const { trains, decisions } = this.episode;
    const step = this.player.stepIn(this.episode);
    const free = trains.filter((train) => !train.isDeadlocked(step));
    const inState = new Array(DONE + 1).fill(0);
    for (const train of free) inState[train.stateAt(step)]++;
    const parts = [
      free.length < trains.length && element("b", `${trains.length - free.length} deadlocked`),
      element("span", `${inState[MOVING] + inState[STOPPED]} running`),
      element(inState[BROKEN] ? "span.alarm" : "span", `${inState[BROKEN]} broken`),
      element("span", `${inState[DONE]} of ${trains.length} arrived`),
    ];
    this.counts.replaceChildren(...parts.filter(Boolean));
    this.decision.textContent = this.decision.title = inForceAt(decisions, step)?.text ?? "";
  }
}
