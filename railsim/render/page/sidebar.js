// The tabs, and the two that list things: the results with the trains, and the events.

const MOST_ROWS = 500;

function showTab(name) {
  for (const tab of document.querySelectorAll("[role=tab]")) {
    tab.setAttribute("aria-selected", tab.dataset.panel === name);
    byId(tab.dataset.panel).hidden = tab.dataset.panel !== name;
  }
}

function buildSidebar(player) {
  const isShown = (name) => !byId(name).hidden;
  for (const tab of document.querySelectorAll("[role=tab]")) tab.onclick = () => showTab(tab.dataset.panel);
  showTab("overview");
  player.watch(
    () => [player.chosen],
    () => isShown("events") || showTab(player.chosen ? "train" : "overview"),
  );
  listResults(player.episodes);
  byId("search").oninput = () => listTrains(player);
  listTrains(player);
  listEvents(player);
  buildDetails(player);
}

function listResults(episodes) {
  const names = [...new Set(episodes.flatMap(({ results }) => Object.keys(results)))];
  const rows = names.map((name) => tableRow("td", [name, ...episodes.map(({ results }) => results[name] ?? "–")]));
  byId("results").append(...tableParts(["Result", ...episodes.map(({ label }) => label)], rows));
}

/** The costliest trains come first, or side by side those on which the agents differ most. */
function listTrains(player) {
  const wanted = byId("search").value.trim().toLowerCase();
  const fleets = [...new Set(player.episodes.map(({ fleet }) => fleet))];
  const lists = fleets.flatMap((fleet) => {
    const episodes = player.episodes.filter((episode) => episode.fleet === fleet);
    const entries = episodes[0].trains
      .filter((train) => train.name.toLowerCase().includes(wanted))
      .map((train) => ({ train, penalties: episodes.map(({ trains }) => trains[train.number].penalty) }));
    const weight = ({ penalties }) => Math.max(...penalties) - (penalties.length > 1 ? Math.min(...penalties) : 0);
    entries.sort((one, other) => weight(other) - weight(one));
    const rows = entries.slice(0, MOST_ROWS).map(({ train, penalties }) => {
      const row = tableRow("td", [[swatch(train), train.name], ...penalties.map(amount)]);
      return choice(row, () => meet(player, episodes[0], train));
    });
    return [element("table", tableParts(["Penalty", ...episodes.map(({ label }) => label)], rows)), rest(entries)];
  });
  const compares = fleets.length < player.episodes.length;
  byId("trains-title").textContent = compares ? "Trains, by difference" : "Trains, by penalty";
  byId("trains").replaceChildren(...lists);
}

/** Chooses a train, at a step at which it can be seen. */
function meet(player, episode, train) {
  player.choose(episode, train);
  const departure = train.line.steps[0];
  if (departure < NEVER && !train.isOnMap(player.stepIn(episode))) player.seek(departure);
}

function listEvents(player) {
  const lists = player.episodes.flatMap((episode) => {
    const rows = episode.events.slice(0, MOST_ROWS).map((event) => {
      const row = element("p.event", element("b", String(event.step)), markOf(event.kind), element("span", event.text));
      return choice(row, () => goToEvent(player, episode, event));
    });
    const none = element("p.faint", "No breakdown, closure, replan or deadlock.");
    return [element("h2", element("span.name", episode.label)), ...(rows.length ? rows : [none]), rest(episode.events)];
  });
  byId("events").append(...lists);
}

function rest(items) {
  return items.length > MOST_ROWS ? element("p.faint", `and ${items.length - MOST_ROWS} more`) : "";
}
