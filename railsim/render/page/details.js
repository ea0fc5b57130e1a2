// The Train tab: the chosen train's state, delay, timetable and penalties, in each episode that has it.

const HEADING_NAMES = ["north", "east", "south", "west"];

function describeState(train, step) {
  const state = train.stateAt(step);
  if (state === DONE) return `arrived at step ${train.arrival}`;
  if (state === BROKEN || state === BROKEN_OFF_MAP) {
    const where = state === BROKEN ? "broken down" : "held at its start";
    return `${where} until step ${train.breakdownAt(step)?.last ?? step}`;
  }
  if (train.isDeadlocked(step)) return `deadlocked since step ${train.deadlock}`;
  if (state === MOVING || state === STOPPED) return state === MOVING ? "moving" : "standing";
  if (train.line.steps[0] === NEVER) return "never starts";
  return state === WAITING ? "waiting for its departure time" : "ready to start";
}

/** By the plan in force if that still holds, and else at full speed along the rest of its line. */
function expectedArrival(train, step) {
  const plan = train.planAt(step);
  if (plan?.steps.at(-1) > step && cellOf(plan.values.at(-1)) === cellOf(train.line.values.at(-1))) {
    return plan.steps.at(-1);
  }
  const free = Math.max(step, train.breakdownAt(step)?.last ?? 0);
  const [distance, last] = [train.distanceAt(step), train.line.values.length - 1];
  if (distance < 0) return Math.max(free + 1, train.timetables[0].calls[0].leave + 1, 2) + Math.ceil(last * train.pace);
  const next = Math.max(free + 1, train.line.steps[distance] + train.pace);
  return Math.ceil(next + (last - distance - 1) * train.pace);
}

function describeDelay(train, step, episode) {
  const { due } = train.timetables[0].calls.at(-1);
  const hasArrived = train.stateAt(step) === DONE;
  const isLost = train.isDeadlocked(step) || train.line.steps[0] === NEVER || step === episode.steps;
  if (!hasArrived && isLost) return element("span.alarm", "does not arrive");
  const arrival = hasArrived ? train.arrival : expectedArrival(train, step);
  const forecast = hasArrived ? "" : `, expected at ${arrival}`;
  if (arrival > due) return element("span.alarm", `${counted(arrival - due, "step")} late${forecast}`);
  return `on time${forecast}`;
}

/** Each time is an arrival, a departure, or both. */
function timetableOf(train, step, episode) {
  const times = (...pair) => pair.filter((time) => time !== null).join("–");
  const rows = inForceAt(train.timetables, step).calls.map((call) => {
    const late = call.arrived !== null && call.due !== null && call.arrived > call.due;
    const actual = call.served ? times(call.arrived, call.left) : call.role === "stop" ? "missed" : "never";
    const outcome = element(late || !call.served ? "span.alarm" : "span", actual, late && ` +${call.arrived - call.due}`);
    return tableRow("td", [call.station, times(call.due, call.leave), times(call.planned), outcome]);
  });
  const headings = ["Station", "Timetable", episode.hasPlans ? "First plan" : "Unhindered", "Actual"];
  const caption = rows.length > 2 && element("caption.faint", "At a stop: arrival–departure");
  return element("table.timetable", caption, tableParts(headings, rows));
}

function factsOf(train, step, episode) {
  const place = train.isOnMap(step) ? train.line.values[train.distanceAt(step)] : null;
  const cell = `(${rowOf(place)}, ${columnOf(place)}) heading ${HEADING_NAMES[headingOf(place)]}`;
  const penalties = Object.entries(train.penalties).map(([cause, value]) => `${cause} ${amount(value)}`);
  const breakdowns = train.breakdowns.map(({ first, last }) => `${first}–${last}`);
  const facts = {
    State: describeState(train, step),
    Cell: place === null ? "off the map" : cell,
    Delay: describeDelay(train, step, episode),
    Speed: train.speed,
    Breakdowns: breakdowns.join(", ") || "none",
    Penalties: penalties.join(", ") || "none",
  };
  const entry = ([name, fact]) => [element("dt", name), element(`dd.fact-${name.toLowerCase()}`, fact)];
  return Object.entries(facts).flatMap(entry);
}

function buildDetails(player) {
  const body = element("div");
  const showHeading = () => {
    const train = player.episodes.map((episode) => player.chosenIn(episode)).find(Boolean);
    if (!train) return byId("train").replaceChildren(element("p.faint", "Click a train on the map or in the overview."));
    const close = Object.assign(element("button", "Close"), { onclick: () => player.choose() });
    byId("train").replaceChildren(element("h2", element("span.name", swatch(train), train.name), close), body);
  };
  const showJourneys = () => {
    const parts = player.episodes.flatMap((episode) => {
      const [train, step] = [player.chosenIn(episode), player.stepIn(episode)];
      if (!train) return [];
      const facts = element("dl", factsOf(train, step, episode));
      return [element("h3.name", episode.label), facts, timetableOf(train, step, episode)];
    });
    body.replaceChildren(...parts);
  };
  player.watch(() => [player.chosen], showHeading);
  player.watch(() => [player.chosen, player.step], showJourneys);
}
