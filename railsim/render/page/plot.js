// Draws the parts of the time-distance diagram. `toScreen` takes { x: step, y: distance }.

function clipped(pen, { left, right, bottom }, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(left - 1, 0, right - left + 2, bottom + 4);
  pen.clip();
  draw();
  pen.restore();
}

function drawTimeAxis(pen, box, { first, last }, toScreen) {
  const least = Math.max((60 * (last - first)) / Math.max(box.right - box.left, 60), 1);
  const power = 10 ** Math.floor(Math.log10(least));
  const gap = [1, 2, 5, 10].map((factor) => factor * power).find((candidate) => candidate >= least);
  pen.beginPath();
  for (let step = Math.ceil(first / gap) * gap; step <= last; step += gap) {
    const x = Math.round(toScreen({ x: step, y: 0 }).x) + 0.5;
    traceLine(pen, [{ x, y: box.top }, { x, y: box.bottom }]);
    write(pen, step, { x, y: box.bottom + 12 }, { colour: COLOURS.faint });
  }
  stroke(pen, COLOURS.ballast, 1, { alpha: 0.6 });
}

function drawPassages(pen, box, passages, toScreen) {
  let lastLabel = -Infinity;
  for (const { station, from, to } of passages) {
    const [top, bottom] = [from - 0.5, to + 0.5].map((y) => toScreen({ x: 0, y }).y);
    const y = (top + bottom) / 2;
    pen.beginPath();
    pen.rect(box.left, top, box.right - box.left, Math.max(bottom - top, 1));
    fill(pen, station.colour, 0.16);
    if (y - lastLabel < 11) continue;
    write(pen, shortened(station.name, 12), { x: box.left - 6, y }, { align: "right", weight: 600 });
    lastLabel = y;
  }
}

function drawClosures(pen, closures, projection, toScreen) {
  pen.beginPath();
  for (const { first, last, cells } of closures) {
    for (const [row, column] of cells) {
      const distance = projection.byCell.get((row << 12) | column);
      if (distance === undefined) continue;
      const [from, to] = [{ x: first, y: distance - 0.5 }, { x: last + 1, y: distance + 0.5 }].map(toScreen);
      pen.rect(from.x, from.y, to.x - from.x, to.y - from.y);
    }
  }
  stroke(pen, COLOURS.warning, 3);
  fill(pen, COLOURS.warning);
}

function drawCurves(pen, curves, toScreen, ...style) {
  if (!curves.length) return;
  pen.beginPath();
  for (const curve of curves) traceLine(pen, curve.map(toScreen));
  stroke(pen, ...style);
}

function drawRuns(pen, runs, chosen, span, toScreen) {
  const inView = (curves) => curves.filter((curve) => curve[0].x < span.last && curve.at(-1).x > span.first);
  for (const { train, actual, planned } of runs.filter(({ train }) => train !== chosen)) {
    drawCurves(pen, inView(planned), toScreen, train.colour, 1, { dashes: [3, 3], alpha: 0.55 });
    drawCurves(pen, inView(actual), toScreen, train.colour, chosen ? 1 : 1.3, { alpha: chosen ? 0.45 : 1 });
  }
  if (chosen) {
    drawCurves(pen, runs[chosen.number].actual, toScreen, chosen.colour, 3);
    drawCurves(pen, runs[chosen.number].planned, toScreen, COLOURS.ink, 1.3, { dashes: [5, 4] });
  }
  const spells = runs
    .flatMap(({ breakdowns }) => breakdowns)
    .map(({ first, last, distance }) => [{ x: first - 1, y: distance }, { x: last, y: distance }]);
  drawCurves(pen, spells, toScreen, COLOURS.alarm, 3.5);
}

/** A triangle points right from each earliest departure, and left from each latest arrival. */
function drawTimetable(pen, calls, toScreen) {
  pen.beginPath();
  for (const { distance, leave, due } of calls.filter((call) => call.distance !== null)) {
    for (const [step, tip] of [[leave, 7], [due, -7]].filter(([step]) => step !== null)) {
      const { x, y } = toScreen({ x: step, y: distance });
      traceLine(pen, [{ x, y: y - 4.5 }, { x: x + tip, y }, { x, y: y + 4.5 }]);
    }
  }
  fill(pen, COLOURS.ink);
}
