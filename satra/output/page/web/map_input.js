// The map's pointer, wheel, buttons and keys.

const DOUBLE_CLICK_MS = 400;
const CLICK_PIXELS = 4; // a longer move is a drag
const KEY_PAN = 0.1;
const FINE_KEY_PAN = 0.01;
const ZOOM = 2;

function pointerPixel({ clientX, clientY }) {
  const { left, top } = byId("ground").getBoundingClientRect();
  return [clientX - left, clientY - top];
}

const crossPixel = () => [mapSize().width / 2, mapSize().height / 2];

// plotly covers the page while a button is down, so a click is a press and a release in one place.
// It chooses only once it is clear that no second click follows.
function listenToClicks(map) {
  let pressed = null;
  let waiting = null;
  const press = (event) => {
    pressed = event.button === 0 && !waiting ? event : null;
    if (waiting) zoomHome();
    clearTimeout(waiting);
    waiting = null;
  };
  const release = (event) => {
    const isClick =
      pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < CLICK_PIXELS;
    pressed = null;
    if (!isClick) return;
    const thing = thingAt(pointerPixel(event));
    waiting = setTimeout(() => {
      waiting = null;
      if (thing) choose(thing);
    }, DOUBLE_CLICK_MS);
  };
  map.addEventListener("pointerdown", press, true);
  addEventListener("pointerup", release, true);
}

async function steerMap(event) {
  const pan = event.shiftKey ? FINE_KEY_PAN : KEY_PAN;
  const zoomIn = () => moveMap({ scale: 1 / ZOOM });
  const actions = {
    ArrowLeft: () => moveMap({ right: -pan }),
    ArrowRight: () => moveMap({ right: pan }),
    ArrowUp: () => moveMap({ up: pan }),
    ArrowDown: () => moveMap({ up: -pan }),
    "+": zoomIn,
    "=": zoomIn,
    "-": () => moveMap({ scale: ZOOM }),
    Home: zoomHome,
    Enter: () => choose(thingAt(crossPixel()) ?? view.chosen),
    Escape: () => choose(null),
  };
  if (!actions[event.key] || hasModifier(event)) return;
  event.preventDefault();
  await actions[event.key]();
  showTip(crossPixel());
}

function listenToMap(map) {
  listenToClicks(map);
  // The plain wheel is the page's. A pinch on a touchpad comes as Ctrl and the wheel.
  map.addEventListener("wheel", (event) => hasModifier(event) || event.stopPropagation(), {
    capture: true,
    passive: true,
  });
  map.addEventListener("mousemove", (event) => showTip(event.buttons ? null : pointerPixel(event)));
  for (const leaving of ["mouseleave", "blur"]) map.addEventListener(leaving, () => showTip(null));
  map.addEventListener("keydown", steerMap);
  byId("zoom-in").addEventListener("click", () => moveMap({ scale: 1 / ZOOM }));
  byId("zoom-out").addEventListener("click", () => moveMap({ scale: ZOOM }));
  byId("zoom-home").addEventListener("click", zoomHome);
}
