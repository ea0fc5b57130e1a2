// The buttons, the keys, and the address, which holds the step and the chosen train.

const ZOOM_STEP = 1.5;

function commandsOf(player, panes) {
  const eventSteps = player.episodes.flatMap(({ events }) => events.map(({ step }) => step)).sort((a, b) => a - b);
  const oneMapForEachCamera = [...new Map(panes.map(({ map }) => [map.camera, map])).values()];
  const zoom = (factor) => oneMapForEachCamera.forEach(({ camera, layers }) => camera.zoomBy(layers, factor));
  const flip = (name) => player.set({ [name]: !player[name] });
  const stride = (event) => (event.shiftKey ? 10 : 1);
  const changeSpeed = (event) => {
    player.set({ speed: SPEEDS[SPEEDS.indexOf(player.speed) + (event.shiftKey ? -1 : 1)] ?? player.speed });
  };
  const fit = () => {
    player.follows = false;
    for (const { camera } of oneMapForEachCamera) camera.fit();
  };
  const jump = (step) => step !== undefined && player.pauseAt(step);
  return [
    { button: "play", keys: [" "], run: () => player.toggle() },
    { button: "back", keys: ["arrowleft"], run: (event) => player.pauseAt(player.step - stride(event)) },
    { button: "forward", keys: ["arrowright"], run: (event) => player.pauseAt(player.step + stride(event)) },
    { keys: ["home"], run: () => player.pauseAt(0) },
    { keys: ["end"], run: () => player.pauseAt(player.lastStep) },
    { button: "previous-event", keys: ["p"], run: () => jump(eventSteps.findLast((step) => step < player.step)) },
    { button: "next-event", keys: ["n"], run: () => jump(eventSteps.find((step) => step > player.step)) },
    { keys: ["s"], run: changeSpeed },
    { button: "zoom-in", keys: ["+", "="], run: () => zoom(ZOOM_STEP) },
    { button: "zoom-out", keys: ["-", "_"], run: () => zoom(1 / ZOOM_STEP) },
    { button: "zoom-fit", keys: ["0"], run: fit },
    { button: "follow", keys: ["f"], run: () => flip("follows") },
    { button: "show-diagram", keys: ["d"], run: () => flip("showsDiagram") },
    { button: "show-plan", keys: ["m"], run: () => flip("showsPlan") },
    { button: "show-help", keys: ["?"], run: () => byId("help").showModal() },
    { keys: ["escape"], run: () => player.choose() },
  ];
}

function bindControls(player, panes) {
  const commands = commandsOf(player, panes);
  for (const { button, run } of commands) if (button) byId(button).onclick = run;
  addEventListener("keydown", (event) => {
    const isForBrowser = event.ctrlKey || event.metaKey || event.altKey;
    if (isForBrowser || byId("help").open || event.target === byId("search")) return;
    const command = commands.find(({ keys }) => keys.includes(event.key.toLowerCase()));
    if (!command) return;
    event.preventDefault();
    command.run(event);
  });
  // Or Space would also press whichever button was clicked last.
  addEventListener("keyup", (event) => event.key === " " && !byId("help").open && event.preventDefault());

  byId("speed").append(...SPEEDS.map((speed) => new Option(`${counted(speed, "step")}/s`, speed)));
  byId("speed").onchange = () => player.set({ speed: Number(byId("speed").value) });
  byId("show-plan").hidden = !player.episodes.some(({ decisions }) => decisions.length);
  const switches = { play: "playing", follow: "follows", "show-diagram": "showsDiagram", "show-plan": "showsPlan" };
  player.watch(
    () => [player.speed, player.chosen, ...Object.values(switches).map((name) => player[name])],
    () => {
      for (const [button, name] of Object.entries(switches)) byId(button).setAttribute("aria-pressed", player[name]);
      byId("speed").value = player.speed;
      byId("follow").disabled = !player.chosen;
    },
  );
}

function followChosenTrain(player, panes) {
  const pane = player.follows && panes.find(({ episode }) => player.chosenIn(episode)?.isOnMap(player.stepIn(episode)));
  if (pane) pane.map.camera.centreOn(pane.map.poseOf(player.chosenIn(pane.episode)));
}

function bindAddress(player) {
  const read = () => {
    const fields = new URLSearchParams(location.hash.slice(1));
    const [step, fleet, train] = ["step", "fleet", "train"].map((name) => Number.parseInt(fields.get(name)));
    const episode = player.episodes.find((candidate) => candidate.fleet === (fleet || 0));
    player.pauseAt(Number.isNaN(step) ? Number(document.body.dataset.step) : step);
    player.choose(episode, episode?.trains[train]);
  };
  const save = () => {
    const { step, chosen } = player;
    const train = chosen ? `${chosen.fleet ? `&fleet=${chosen.fleet}` : ""}&train=${chosen.number}` : "";
    if (step || train || location.hash) history.replaceState(null, "", `#step=${step}${train}`);
  };
  read();
  addEventListener("hashchange", read);
  let timer; // Browsers limit how often the address may change.
  player.watch(
    () => [player.playing || player.step, player.chosen],
    () => {
      clearTimeout(timer);
      timer = setTimeout(save, 300);
    },
  );
}
