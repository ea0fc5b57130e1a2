// Draws what stands still on the map: stations, track, a planner's marks and closed cells.

function drawStations(pen, lens, stations) {
  const pad = Math.max(0.4 * lens.scale, 4);
  for (const { top, left, bottom, right, colour } of stations) {
    const [from, to] = [lens.toScreen({ x: left, y: top }), lens.toScreen({ x: right, y: bottom })];
    pen.beginPath();
    pen.roundRect(from.x - pad, from.y - pad, to.x - from.x + 2 * pad, to.y - from.y + 2 * pad, pad);
    fill(pen, colour, 0.25);
    stroke(pen, colour, 1, { alpha: 0.7 });
  }
}

function drawStationNames(pen, lens, stations) {
  const pad = Math.max(0.4 * lens.scale, 4);
  for (const { top, left, bottom, right, name, role, upright } of stations) {
    const [from, to] = [lens.toScreen({ x: left, y: top }), lens.toScreen({ x: right, y: bottom })];
    const middle = (from.y + to.y) / 2;
    const [x, align] = upright ? [to.x + pad + 4, "left"] : [(from.x + to.x) / 2, "center"];
    const [nameY, roleY] = upright ? [middle - (role ? 6 : 0), middle + 7] : [from.y - pad - 7, to.y + pad + 8];
    write(pen, shortened(name, 24), { x, y: nameY }, { align, weight: 600 });
    write(pen, shortened(role, 24), { x, y: roleY }, { align, colour: COLOURS.faint });
  }
}

function drawTrack(pen, lens, { ways, bridges }) {
  const inView = ([row, column]) => lens.sees(lens.toScreen(middleOf(row, column)), lens.scale);
  const lay = (pieces, ballast) => {
    pen.beginPath();
    for (const [row, column, side, otherSide] of pieces) traceWay(pen, lens, middleOf(row, column), side, otherSide);
    if (lens.scale > 4) stroke(pen, COLOURS.ballast, ballast * lens.scale);
    stroke(pen, COLOURS.rail, Math.max(0.09 * lens.scale, 1));
  };
  const traceFrom = (row, column, offsets) => {
    traceLine(pen, offsets.map(([x, y]) => lens.toScreen({ x: column + 0.5 + x, y: row + 0.5 + y })));
  };
  const [visible, visibleBridges] = [ways.filter(inView), bridges.filter(inView)];
  lay(visible, 0.42);
  lay(visibleBridges.map(([row, column]) => [row, column, 1, 3]), 0.56);
  pen.beginPath();
  for (const [row, column] of visibleBridges) {
    for (const y of [-0.28, 0.28]) traceFrom(row, column, [[-0.46, 1.4 * y], [-0.32, y], [0.32, y], [0.46, 1.4 * y]]);
  }
  for (const [row, column, side] of visible.filter(([, , side, otherSide]) => side === otherSide)) {
    const { x, y } = DIRECTIONS[side];
    traceFrom(row, column, [[(y - x / 2) / 4, (x - y / 2) / 4], [(-y - x / 2) / 4, (-x - y / 2) / 4]]);
  }
  stroke(pen, COLOURS.ink, 0.08 * lens.scale);
}

const markPoints = (lens, mark) => mark.points.map(([x, y]) => lens.toScreen({ x, y }));

function drawMarks(pen, lens, marks) {
  for (const mark of marks) {
    const points = markPoints(lens, mark);
    if (points.length > 1) {
      pen.beginPath();
      traceLine(pen, points);
      stroke(pen, mark.colour, clamp(0.2 * lens.scale, 2, 6), { alpha: 0.7 });
    } else {
      traceCircle(pen, points[0], Math.max(0.3 * lens.scale, 3));
      fill(pen, mark.colour);
      stroke(pen, COLOURS.white, 1);
    }
  }
}

function drawClosedCell(pen, lens, [row, column]) {
  const { x, y } = lens.toScreen(middleOf(row, column));
  const half = Math.max(lens.scale, 10) / 2;
  pen.beginPath();
  pen.rect(x - half, y - half, 2 * half, 2 * half);
  fill(pen, COLOURS.warning);
  stroke(pen, COLOURS.ink, 1);
  pen.save();
  pen.clip();
  pen.beginPath();
  for (const shift of [-half, 0, half]) {
    traceLine(pen, [{ x: x + 1.2 * shift - half, y: y + half }, { x: x + 1.2 * shift + half, y: y - half }]);
  }
  stroke(pen, COLOURS.ink, 0.3 * half);
  pen.restore();
}
