// The scrubber, and above it a lane for each episode with its traffic and its events.

const EVENT_KINDS = {
  breakdown: "breakdown",
  replan: "replan",
  decision: "decision-mark",
  closure: "closure",
  deadlock: "deadlock",
};
const MARK_POSITIONS = 400; // Events of a kind that fall on the same one share a mark.
const MOST_TOOLTIP_LINES = 8;

const markOf = (kind) => element(`span.mark.${EVENT_KINDS[kind]}`);

function goToEvent(player, episode, event) {
  player.pauseAt(event.step);
  if (event.train !== null) player.choose(episode, episode.trains[event.train]);
}

function buildTimeline(player) {
  const [scrubber, lanes] = [byId("scrubber"), byId("lanes")];
  byId("last-step").textContent = scrubber.max = player.lastStep;
  scrubber.oninput = () => player.seek(scrubber.valueAsNumber);
  lanes.append(...player.episodes.map((episode) => laneOf(player, episode)));
  onDrag(lanes, (event) => {
    const { left, width } = lanes.getBoundingClientRect();
    player.seek(((event.clientX - left) / width) * player.lastStep);
  });
  const occurs = (kind) => player.episodes.some(({ events }) => events.some((event) => event.kind === kind));
  const kinds = Object.keys(EVENT_KINDS).filter(occurs);
  byId("legend").append(...kinds.map((kind) => element("span.faint", markOf(kind), kind)));
  player.watch(
    () => [player.time],
    () => {
      byId("step").textContent = scrubber.value = player.step;
      byId("cursor").style.left = `${(100 * player.time) / player.lastStep}%`;
    },
  );
}

function laneOf(player, episode) {
  const groups = new Map();
  for (const event of episode.events) {
    const key = `${event.kind} ${Math.floor((MARK_POSITIONS * event.step) / player.lastStep)}`;
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(event);
  }
  const marks = [...groups.values()].map((events) => markFor(player, episode, events));
  const name = player.episodes.length > 1 && element("span.name.faint", episode.label);
  return element("div.lane", trafficOf(player, episode), name, marks);
}

function markFor(player, episode, events) {
  const [first] = events;
  const percent = (steps) => `${(100 * steps) / player.lastStep}%`;
  const mark = markOf(first.kind);
  mark.dataset.step = first.step;
  mark.style.left = percent(first.step);
  if (first.kind === "closure") mark.style.width = percent(Math.min(first.steps, episode.steps - first.step));
  const lines = events.slice(0, MOST_TOOLTIP_LINES).map(({ step, text }) => `${step}: ${text}`);
  if (events.length > lines.length) lines.push(`and ${events.length - lines.length} more`);
  mark.onpointermove = (event) => showTooltip(lines.join("\n"), event);
  mark.onpointerleave = () => showTooltip("");
  mark.onpointerdown = (event) => event.stopPropagation();
  mark.onclick = () => goToEvent(player, episode, first);
  return mark;
}

function trafficOf(player, episode) {
  const shape = (tag, attributes) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  const top = 1.15 * Math.max(1, ...player.episodes.flatMap(({ traffic }) => traffic.onMap));
  const hill = (className, counts) => {
    const points = counts.map((count, index) => `${episode.traffic.steps[index]},${top - count}`);
    return shape("polygon", { class: className, points: `0,${top} ${points.join(" ")} ${episode.steps},${top}` });
  };
  const picture = shape("svg", { viewBox: `0 0 ${player.lastStep} ${top}`, preserveAspectRatio: "none" });
  picture.append(hill("on-map", episode.traffic.onMap), hill("standing", episode.traffic.standing));
  return picture;
}
