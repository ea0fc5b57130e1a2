// Turns routes into curves of distance against time along one train's line, as railsim/render/projection.py does.

const NEVER = 2 ** 30; // the step of a cell that a train does not reach
const LONGEST_DETOUR = 24; // cells; a train that is off the line for no longer took a parallel track

class Projection {
  constructor(train) {
    this.train = train;
    this.byPlace = new Map();
    this.byCell = new Map();
    const places = train.line.values;
    for (let distance = places.length - 1; distance >= 0; distance--) {
      this.byPlace.set(places[distance], distance);
      this.byCell.set(cellOf(places[distance]), distance);
    }
  }

  /** For each cell of a route, its distance along the line, or NaN. */
  distancesOf({ values: places }, isOwn) {
    const line = this.train.line.values;
    if (isOwn && places.every((place, index) => place === line[index])) return Float64Array.from(places.keys());
    const distances = new Float64Array(places.length).fill(NaN);
    let last = -1;
    places.forEach((place, index) => {
      const distance = this.byPlace.get(place) ?? this.byCell.get(cellOf(place));
      if (distance === undefined) return;
      if (last >= 0) {
        const [cells, gained] = [index - last, distance - distances[last]];
        for (let between = 1; between < cells && (isOwn || cells <= LONGEST_DETOUR); between++) {
          distances[last + between] = distances[last] + (gained * between) / cells;
        }
      }
      [distances[index], last] = [distance, index];
    });
    return distances;
  }

  /** Lists of { x: step, y: distance }. A train that stops short stays in its cell until step `end`. */
  curvesOf(train, route, end) {
    const distances = this.distancesOf(route, train === this.train);
    const curves = [[]];
    for (let index = 0; index < distances.length && route.steps[index] < NEVER; index++) {
      const [x, y] = [route.steps[index], distances[index]];
      if (Number.isNaN(y) || Math.abs(y - distances[index - 1]) > LONGEST_DETOUR) {
        if (curves.at(-1).length) curves.push([]);
        if (Number.isNaN(y)) continue;
      }
      curves.at(-1).push({ x, y });
      const next = route.steps[index + 1] ?? x;
      const leaves = next < NEVER ? next - train.pace : end;
      if (leaves >= x + 1) curves.at(-1).push({ x: leaves, y });
    }
    return curves.filter((curve) => curve.length > 1).map(withoutStraights);
  }

  /** { first, last, distance } for each breakdown of `train` on the line. */
  breakdownsOf(train) {
    if (!train.breakdowns.length) return [];
    const distances = this.distancesOf(train.line, train === this.train);
    return train.breakdowns
      .filter(({ first }) => train === this.train || train.isOnMap(first))
      .map((breakdown) => ({ ...breakdown, distance: distances[Math.max(train.distanceAt(breakdown.first), 0)] }))
      .filter(({ distance }) => !Number.isNaN(distance));
  }

  /** Where the line passes through each of `stations`, as { station, from, to }. */
  passagesOf(stations) {
    const passages = [];
    this.train.line.values.forEach((place, distance) => {
      const [row, column] = [rowOf(place), columnOf(place)];
      const station = stations.find((at) => at.top <= row && row < at.bottom && at.left <= column && column < at.right);
      const last = passages.at(-1);
      if (station && last?.station === station && last.to === distance - 1) last.to = distance;
      else if (station) passages.push({ station, from: distance, to: distance });
    });
    return passages;
  }
}

function withoutStraights(curve) {
  return curve.filter((point, index) => {
    const [before, after] = [curve[index - 1], curve[index + 1]];
    return !before || !after || (point.x - before.x) * (after.y - point.y) !== (point.y - before.y) * (after.x - point.x);
  });
}
