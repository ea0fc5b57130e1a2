// What all views share: the time, the chosen train and the switches. Views listen, and redraw once a frame.

const SPEEDS = [1, 2, 5, 10, 20, 50, 100, 200]; // steps a second

class Player {
  constructor(episodes) {
    this.episodes = episodes;
    this.lastStep = Math.max(...episodes.map((episode) => episode.steps));
    this.time = 0; // between two steps while playing
    this.speed = this.lastStep > 1000 ? 20 : 10;
    this.playing = this.follows = false;
    this.showsDiagram = this.showsPlan = true;
    this.chosen = null;
    this.listeners = [];
  }

  get step() {
    return Math.round(this.time);
  }

  /** An episode that is shorter than another rests at its end. */
  stepIn(episode) {
    return Math.min(this.step, episode.steps);
  }

  /** Episodes with the same fleet share the choice. */
  chosenIn(episode) {
    return this.chosen?.fleet === episode.fleet ? episode.trains[this.chosen.number] : undefined;
  }

  choose(episode, train) {
    this.set({ chosen: train ? { fleet: episode.fleet, number: train.number } : null });
  }

  set(changes) {
    Object.assign(this, changes);
    this.redraw();
  }

  seek(step) {
    this.set({ time: clamp(Math.round(step), 0, this.lastStep) });
  }

  pauseAt(step) {
    this.playing = false;
    this.seek(step);
  }

  toggle() {
    if (this.playing) this.pauseAt(this.step);
    else this.set({ playing: true, lastFrame: null, time: this.step === this.lastStep ? 0 : this.time });
  }

  redraw() {
    this.request ??= requestAnimationFrame((now) => {
      this.request = null;
      if (this.playing) this.advance(now);
      this.draw();
    });
  }

  draw() {
    for (const listener of this.listeners) listener();
  }

  advance(now) {
    // A tab that was hidden goes on from where it was.
    const seconds = Math.min((now - (this.lastFrame ?? now)) / 1000, 0.25);
    const time = Math.min(this.time + seconds * this.speed, this.lastStep);
    this.set({ time, lastFrame: now, playing: time < this.lastStep });
  }

  /** Calls `listener` in each frame in which one of `inputs()` has changed. */
  watch(inputs, listener) {
    let before = null;
    this.listeners.push(() => {
      const now = inputs();
      if (!before?.every((input, index) => input === now[index])) listener();
      before = now;
    });
  }
}
