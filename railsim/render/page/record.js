// Reads what railsim/render/page/record.py wrote, and answers where a train is at a step.

const [WAITING, READY, BROKEN_OFF_MAP, MOVING, STOPPED, BROKEN, DONE] = [0, 1, 2, 3, 4, 5, 6];

// A place is one number: 12 bits of row, 12 of column and 2 of heading.
const rowOf = (place) => place >> 14;
const columnOf = (place) => (place >> 2) & 4095;
const headingOf = (place) => place & 3;
const cellOf = (place) => place >> 2;

/** The last index whose step is at most `step`, or -1. */
function indexAt(steps, step) {
  let [low, high] = [0, steps.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (steps[middle] <= step) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const inForceAt = (items, step) => items.findLast((item) => item.step <= step);

class Train {
  /** `series` turns a reference into { values, steps }: each value, and the step from which it holds. */
  constructor(fields, number, series) {
    Object.assign(this, fields, { number, series });
    this.line = series(fields.line);
    this.planned = series(fields.planned);
    this.states = series(fields.states);
    this.penalty = Object.values(fields.penalties).reduce((sum, part) => sum + part, 0);
  }

  stateAt(step) {
    return this.states.values[indexAt(this.states.steps, step)];
  }

  isOnMap(step) {
    const state = this.stateAt(step);
    return state >= MOVING && state <= BROKEN;
  }

  isDeadlocked(step) {
    return this.deadlock !== null && step >= this.deadlock;
  }

  /** How many cells of its line lie behind the train; -1 before it starts. */
  distanceAt(step) {
    return indexAt(this.line.steps, step);
  }

  breakdownAt(step) {
    return this.breakdowns.findLast(({ first, last }) => first <= step && step <= last);
  }

  /** The agent's route for the train as it stood after `step`, if it told one. */
  planAt(step) {
    const plan = inForceAt(this.plans, step);
    return plan && this.series(plan.route);
  }
}

async function inflate(id) {
  const text = atob(byId(id).textContent);
  const bytes = new Uint8Array(text.length).map((_, index) => text.charCodeAt(index));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

async function readEpisodes() {
  const record = await (await inflate("record")).json();
  const numbers = new Int32Array(await (await inflate("series")).arrayBuffer());
  for (let index = 1; index < numbers.length; index++) numbers[index] += numbers[index - 1];
  const [values, steps] = [numbers.subarray(0, numbers.length / 2), numbers.subarray(numbers.length / 2)];
  const series = ([first, end]) => ({ values: values.subarray(first, end), steps: steps.subarray(first, end) });
  return record.episodes.map((episode) => ({
    ...episode,
    map: record.maps[episode.map],
    trains: episode.trains.map((fields, number) => new Train(fields, number, series)),
  }));
}
