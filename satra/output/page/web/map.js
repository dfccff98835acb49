// The part of the world in sight. plotly gives the map its axes, dragging and zoom.

const MAP_MARGIN = { l: 40, r: 8, t: 4, b: 24 };
const HOME_MARGIN_DEG = 4;
const CHOSEN_MARGIN_DEG = 6;
const FOLLOW_MARGIN_PIXELS = 24;

const mapRanges = () => ({ x: [...byId("map").layout.xaxis.range], y: [...byId("map").layout.yaxis.range] });
const showRanges = ({ x, y }) => Plotly.relayout("map", { "xaxis.range": [...x], "yaxis.range": [...y] });

function mapSize() {
  const { clientWidth, clientHeight } = byId("map");
  return { width: clientWidth - MAP_MARGIN.l - MAP_MARGIN.r, height: clientHeight - MAP_MARGIN.t - MAP_MARGIN.b };
}

// Between degrees and the canvas's pixels. During a drag, plotly's event is ahead of its layout.
function mapWindow(dragged = {}) {
  const range = (axis) => [0, 1].map((end) => dragged[`${axis}.range[${end}]`] ?? byId("map").layout[axis].range[end]);
  const [west, east] = range("xaxis");
  const [south, north] = range("yaxis");
  const { width, height } = mapSize();
  const across = width / (east - west);
  const down = height / (north - south);
  const x = (lon) => (lon - west) * across;
  const y = (lat) => (north - lat) * down;
  const pixel = ([lon, lat]) => [x(lon), y(lat)];
  const place = ([right, below]) => [west + right / across, north - below / down];
  return { width, height, west, east, south, north, across, down, x, y, pixel, place };
}

// Ranges that hold these places, with a degree as wide as it is high.
function rangesAround(places, marginDeg) {
  const extent = (axis, limit) => [
    Math.max(greatest(places, (place) => -place[axis])[axis] - marginDeg, -limit),
    Math.min(greatest(places, (place) => place[axis])[axis] + marginDeg, limit),
  ];
  const [west, east] = extent(0, 180);
  const [south, north] = extent(1, 90);
  const { width, height } = mapSize();
  const degrees = Math.max((east - west) / width, (north - south) / height);
  const about = (middle, pixels) => [middle - (degrees * pixels) / 2, middle + (degrees * pixels) / 2];
  return { x: about((west + east) / 2, width), y: about((south + north) / 2, height) };
}

const knownPlaces = (places) => places.filter(([lon]) => Number.isFinite(lon));

function homeRanges() {
  const placesOf = (some) => (some ? Array.from(some.lon, (lon, at) => [lon, some.lat[at]]) : []);
  const places = knownPlaces([plan.terminals, plan.feeder, plan.movers].flatMap(placesOf));
  return places.length ? rangesAround(places, HOME_MARGIN_DEG) : rangesAround([[0, 0]], 180);
}

function chosenRanges() {
  const places = view.chosen ? knownPlaces(kinds()[view.chosen.kind].places(view.chosen.index)) : [];
  return places.length ? rangesAround(places, CHOSEN_MARGIN_DEG) : homeRanges();
}

const zoomToChosen = () => showRanges(chosenRanges());
const zoomHome = () => showRanges(homeRanges());

// `right` and `up` are shares of the map's width and height, and `scale` is a factor on both.
function moveMap({ right = 0, up = 0, scale = 1 }) {
  const moved = ([low, high], shift) =>
    [-1, 1].map((side) => (low + high) / 2 + (high - low) * (shift + (side * scale) / 2));
  const { x, y } = mapRanges();
  return showRanges({ x: moved(x, right), y: moved(y, up) });
}

// When a chosen thing moves out of sight, the map is centred on it again, as nearly as the world's edges allow.
function keepChosenInSight() {
  const kind = view.chosen && kinds()[view.chosen.kind];
  const [place] = kind?.moves?.(view.chosen.index) ? knownPlaces(kind.places(view.chosen.index)) : [];
  if (!place) return;
  const { width, height, pixel } = mapWindow();
  const centred = ([low, high], axis, limit) => {
    const at = pixel(place)[axis];
    if (at > FOLLOW_MARGIN_PIXELS && at < [width, height][axis] - FOLLOW_MARGIN_PIXELS) return [low, high];
    const half = (high - low) / 2;
    const reach = Math.max(limit - half, 0);
    const middle = Math.min(Math.max(place[axis], -reach), reach);
    return [middle - half, middle + half];
  };
  const { x, y } = mapRanges();
  const ranges = { x: centred(x, 0, 180), y: centred(y, 1, 90) };
  if (JSON.stringify(ranges) !== JSON.stringify({ x, y })) showRanges(ranges);
}

async function startMap() {
  const { x, y } = history.state?.ranges ?? chosenRanges();
  const axis = { zeroline: false, gridcolor: "rgba(90, 110, 130, 0.1)", ticksuffix: "°", automargin: false };
  const layout = {
    margin: MAP_MARGIN,
    font: FONT,
    dragmode: "pan",
    hovermode: false,
    paper_bgcolor: "rgba(0, 0, 0, 0)",
    plot_bgcolor: "rgba(0, 0, 0, 0)",
    xaxis: { ...axis, range: [...x] },
    yaxis: { ...axis, range: [...y], scaleanchor: "x", labelalias: { "100°": "", "−100°": "" } },
  };
  const config = {
    ...CONFIG,
    scrollZoom: true,
    doubleClick: false,
    doubleClickDelay: DOUBLE_CLICK_MS,
    displayModeBar: false,
  };
  const map = await Plotly.newPlot("map", [], layout, config);
  map.on("plotly_relayouting", askPaint);
  map.on("plotly_afterplot", () => askPaint());
  map.on("plotly_relayout", writeAddressLater);
  listenToMap(map);
  follow(
    () => [view.chosen, view.frame, view.direction, view.colours, view.footprints],
    () => askPaint(),
  );
  follow(() => [view.direction, view.colours === "step" && view.frame], drawLegend);
  follow(() => [view.frame, view.direction], refreshTip);
  follow(() => view.frame, keepChosenInSight);
}
