// Which part of a map is in view, and the gestures that change it. Panes on the same map share one.

const LARGEST_CELL = 120; // pixels
const LARGEST_FITTED_CELL = 48;
const MAP_MARGIN = 22;
const CLICK_SLACK = 4;

class Camera {
  constructor(map, onChange) {
    Object.assign(this, { map, onChange });
    this.fit();
  }

  fit() {
    const { top, left, bottom, right } = this.map.bounds;
    Object.assign(this, { zoom: 1, x: (left + right) / 2, y: (top + bottom) / 2 });
    this.onChange();
  }

  /** The side of a cell, in pixels. `view` is anything with a width and a height. */
  scaleIn(view) {
    const { top, left, bottom, right } = this.map.bounds;
    const across = (view.width - 2 * MAP_MARGIN) / (right - left);
    const down = (view.height - 2 * MAP_MARGIN) / (bottom - top);
    return this.zoom * clamp(Math.min(across, down), 0.02, LARGEST_FITTED_CELL);
  }

  /** The cell in row r and column c reaches from x = c and y = r to one more of each. */
  lensFor(view) {
    const scale = this.scaleIn(view);
    const [left, top] = [view.width / 2 - this.x * scale, view.height / 2 - this.y * scale];
    return {
      scale,
      toScreen: ({ x, y }) => ({ x: left + x * scale, y: top + y * scale }),
      toMap: ({ x, y }) => ({ x: (x - left) / scale, y: (y - top) / scale }),
      sees: ({ x, y }, margin) => x > -margin && y > -margin && x < view.width + margin && y < view.height + margin,
    };
  }

  centreOn({ x, y }) {
    const { top, left, bottom, right } = this.map.bounds;
    Object.assign(this, { x: clamp(x, left, right), y: clamp(y, top, bottom) });
  }

  pan(view, across, down) {
    const scale = this.scaleIn(view);
    this.centreOn({ x: this.x - across / scale, y: this.y - down / scale });
    this.onChange();
  }

  /** What is under `point` stays there. */
  zoomBy(view, factor, point = { x: view.width / 2, y: view.height / 2 }) {
    const held = this.lensFor(view).toMap(point);
    this.zoom = clamp(this.zoom * factor, 0.5, (this.zoom * LARGEST_CELL) / this.scaleIn(view));
    const moved = this.lensFor(view).toScreen(held);
    this.pan(view, point.x - moved.x, point.y - moved.y);
  }
}

/** One pointer pans, two pinch, the wheel zooms, and a press that does not move is a click. */
function steer(camera, layers, { onClick, onPan }) {
  const target = layers.element;
  const pointers = new Map();
  let travelled = 0;
  target.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    target.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, layers.pointOf(event));
  });
  target.addEventListener("pointermove", (event) => {
    const [from, to] = [pointers.get(event.pointerId), layers.pointOf(event)];
    if (!from) return;
    const other = [...pointers.values()].find((point) => point !== from);
    pointers.set(event.pointerId, to);
    travelled += apart(from, to);
    if (other) camera.zoomBy(layers, (apart(to, other) + 1) / (apart(from, other) + 1), other);
    else if (travelled > CLICK_SLACK) {
      onPan();
      camera.pan(layers, to.x - from.x, to.y - from.y);
    }
  });
  target.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled <= CLICK_SLACK) onClick(layers.pointOf(event));
  });
  target.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  const zoom = (event) => {
    event.preventDefault();
    camera.zoomBy(layers, wheelZoom(event), layers.pointOf(event));
  };
  target.addEventListener("wheel", zoom, { passive: false });
}
