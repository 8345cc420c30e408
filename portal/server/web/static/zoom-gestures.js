// Pointers, the wheel, keys and buttons move a navigator. `changed` is called after each.

const ZOOM_STEP = Math.SQRT2;
const WHEEL_PIXELS_PER_DOUBLING = 300;
const PINCH_PIXELS_PER_DOUBLING = 70; // A touchpad's pinch comes as a wheel with Ctrl.
const ARROWS = { ArrowLeft: [0.1, 0], ArrowRight: [-0.1, 0], ArrowUp: [0, 0.1], ArrowDown: [0, -0.1] };
const ZOOM_KEYS = { "+": ZOOM_STEP, "=": ZOOM_STEP, "-": 1 / ZOOM_STEP };

function placeOf(event, element) {
  const box = element.getBoundingClientRect();
  return [(event.clientX - box.left) / box.width, (event.clientY - box.top) / box.height];
}

export function listen(section, navigator, changed) {
  const [view, overview] = [section.querySelector(".zoom-view"), section.querySelector(".zoom-overview")];
  const on = (element, name, handle) => {
    const listener = (event) => {
      if (!navigator.layout || handle(event) === false) return;
      if (name !== "pointerdown") event.preventDefault();
      changed();
    };
    element.addEventListener(name, listener, { passive: false });
  };

  const pointers = new Map();
  const grip = () => {
    const [one, other = one] = pointers.values();
    const [first, second] = [placeOf(one, view), placeOf(other, view)];
    const spread = Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);
    return { middle: first.map((part, axis) => (part + second[axis]) / 2), spread };
  };
  on(view, "pointerdown", (event) => {
    view.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
  });
  on(view, "pointermove", (event) => {
    if (!pointers.has(event.pointerId)) return false;
    const before = grip();
    pointers.set(event.pointerId, event);
    const after = grip();
    if (before.spread && after.spread) navigator.magnify(after.spread / before.spread, before.middle);
    navigator.drag(after.middle.map((part, axis) => part - before.middle[axis]));
  });
  for (const name of ["pointerup", "pointercancel"]) on(view, name, (event) => pointers.delete(event.pointerId));

  on(view, "wheel", (event) => {
    const pixels = event.deltaY * (event.deltaMode ? 33 : 1);
    const doublings = -pixels / (event.ctrlKey ? PINCH_PIXELS_PER_DOUBLING : WHEEL_PIXELS_PER_DOUBLING);
    navigator.magnify(2 ** doublings, placeOf(event, view));
  });
  on(view, "keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return false;
    if (event.key in ARROWS) navigator.drag(ARROWS[event.key]);
    else if (event.key in ZOOM_KEYS) navigator.magnify(ZOOM_KEYS[event.key]);
    else return false;
  });

  on(overview, "pointerdown", (event) => {
    overview.setPointerCapture(event.pointerId);
    navigator.jumpTo(placeOf(event, overview));
  });
  on(overview, "pointermove", (event) => overview.hasPointerCapture(event.pointerId) && navigator.centerOn(placeOf(event, overview)));

  on(section.querySelector(".zoom-in"), "click", () => navigator.magnify(ZOOM_STEP));
  on(section.querySelector(".zoom-out"), "click", () => navigator.magnify(1 / ZOOM_STEP));
  on(section.querySelector(".zoom-follow"), "click", () => navigator.toggleFollowing());
}
