// Puts the page together.

const WIDE_MAP = 2.5; // times its height; such maps lie one above the other

async function start() {
  const episodes = await readEpisodes();
  const player = new Player(episodes);
  const cameras = new Map(episodes.map(({ map }) => [map, new Camera(map, () => player.redraw())]));
  player.listeners.push(() => followChosenTrain(player, panes));
  const panes = episodes.map((episode) => new Pane(player, episode, cameras.get(episode.map)));
  const main = document.querySelector("main");
  const { top, left, bottom, right } = episodes[0].map.bounds;
  if (episodes.length > 1 && right - left > WIDE_MAP * (bottom - top)) main.classList.add("stacked");
  player.showsDiagram = !main.classList.contains("stacked");
  main.replaceChildren(...panes.map((pane) => pane.element));
  buildTimeline(player);
  buildSidebar(player);
  bindControls(player, panes);
  bindAddress(player);
  window.replay = { player, panes }; // for the console, and for tests
  document.body.classList.add("ready");
}

start();
