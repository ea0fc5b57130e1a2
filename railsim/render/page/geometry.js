// The shape of track within a cell, and the place of a train on it. Lengths are in cells.

const DIRECTIONS = [{ x: 0, y: -1 }, { x: 1, y: 0 }, { x: 0, y: 1 }, { x: -1, y: 0 }]; // N, E, S, W

const opposite = (heading) => (heading + 2) % 4;
const apart = (one, other) => Math.hypot(one.x - other.x, one.y - other.y);
const middleOf = (row, column) => ({ x: column + 0.5, y: row + 0.5 });
const middleOfPlace = (place) => middleOf(rowOf(place), columnOf(place));

function edgeOf(middle, side) {
  return { x: middle.x + DIRECTIONS[side].x / 2, y: middle.y + DIRECTIONS[side].y / 2 };
}

/** Track is a parabola from one side to the other, drawn towards the middle. A dead end overshoots it. */
function bendOf(middle, side, otherSide) {
  return side === otherSide ? edgeOf(middle, opposite(side)) : middle;
}

function traceWay(pen, lens, middle, side, otherSide, joined = false) {
  const [start, bend, end] = [edgeOf(middle, side), bendOf(middle, side, otherSide), edgeOf(middle, otherSide)].map(
    lens.toScreen,
  );
  if (!joined) pen.moveTo(start.x, start.y);
  if (side === opposite(otherSide)) pen.lineTo(end.x, end.y);
  else pen.quadraticCurveTo(bend.x, bend.y, end.x, end.y);
}

/** The sides by which a route enters and leaves its `index`th cell. */
function sidesAt(places, index) {
  return [opposite(headingOf(places[index])), headingOf(places[index + 1] ?? places[index])];
}

function traceRoute(pen, lens, places, first, end) {
  pen.beginPath();
  for (let index = first; index < end; index++) {
    traceWay(pen, lens, middleOfPlace(places[index]), ...sidesAt(places, index), index > first);
  }
}

/**
 * Where a train is at a time that may lie between steps, and which way it faces. It rests in the middle
 * of its cell, and takes `glide` steps from there to the next; with 1, it is in the middle at each step.
 */
function poseOf(train, time, glide) {
  const { values: places, steps } = train.line;
  const index = train.distanceAt(Math.round(time));
  const entering = Math.max(0, 1 - (2 * (time - steps[index]) + 1) / glide);
  const leaving = Math.max(0, 1 - (2 * ((steps[index + 1] ?? Infinity) - time) - 1) / glide);
  const along = (1 - entering + leaving) / 2;
  const [middle, [side, otherSide]] = [middleOfPlace(places[index]), sidesAt(places, index)];
  const [start, bend, end] = [edgeOf(middle, side), bendOf(middle, side, otherSide), edgeOf(middle, otherSide)];
  const between = (from, to) => ({ x: from.x + (to.x - from.x) * along, y: from.y + (to.y - from.y) * along });
  const [tail, nose] = [between(start, bend), between(bend, end)];
  const facing = apart(tail, nose) > 1e-6 ? { x: nose.x - tail.x, y: nose.y - tail.y } : DIRECTIONS[opposite(side)];
  return { ...between(tail, nose), angle: Math.atan2(facing.y, facing.x) };
}

/** From a point to the nearest part of a line through `points`. */
function distanceTo(point, points) {
  return points.reduce((least, to, index) => {
    const from = points[index - 1] ?? to;
    const [across, down] = [to.x - from.x, to.y - from.y];
    const along = ((point.x - from.x) * across + (point.y - from.y) * down) / (across ** 2 + down ** 2 || 1);
    const share = clamp(along, 0, 1);
    return Math.min(least, apart(point, { x: from.x + share * across, y: from.y + share * down }));
  }, Infinity);
}
