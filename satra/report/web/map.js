// plotly gives the map its axes and zoom. The land, terminals, footprints and satellites are painted on a canvas
// behind it: tens of thousands of shapes are too slow as SVG, and WebGL is not on every machine.

const MAP_MARGIN = { l: 40, r: 8, t: 4, b: 24 };
const SEA = "#f4f8fb", LAND = "#e2dfd4", SATELLITE = "#5b3f9e", IDLE = "#c9c1dd";
const PICK_PIXELS = 9, FEW_SATELLITES = 200;
let shores, terminalsByClass, paintAsked = false;

function shorePath({ start, centidegrees }) {
  const path = new Path2D();
  for (let ring = 0; ring + 1 < start.length; ring++) {
    path.moveTo(centidegrees[2 * start[ring]] / 100, centidegrees[2 * start[ring] + 1] / 100);
    for (let at = start[ring] + 1; at < start[ring + 1]; at++) {
      path.lineTo(centidegrees[2 * at] / 100, centidegrees[2 * at + 1] / 100);
    }
  }
  return path;
}

// The part of the world in sight, and from degrees to the canvas's pixels.
function mapWindow(dragged = {}) {
  const frame = byId("map"), range = (axis) => [0, 1].map((end) => dragged[`${axis}.range[${end}]`] ?? frame.layout[axis].range[end]);
  const [west, east] = range("xaxis"), [south, north] = range("yaxis");
  const width = frame.clientWidth - MAP_MARGIN.l - MAP_MARGIN.r, height = frame.clientHeight - MAP_MARGIN.t - MAP_MARGIN.b;
  const across = width / (east - west), down = height / (north - south);
  return { width, height, west, east, south, north, across, down, x: (lon) => (lon - west) * across, y: (lat) => (north - lat) * down };
}

function paintLand(pen, sight) {
  pen.save();
  pen.transform(sight.across, 0, 0, -sight.down, sight.x(0), sight.y(0));
  pen.fillStyle = SEA;
  pen.fillRect(-180, -90, 360, 180);
  pen.fillStyle = LAND;
  pen.fill(shores.land);
  pen.fillStyle = SEA;
  pen.fill(shores.lakes);
  pen.restore();
}

function paintTerminals(pen, sight) {
  const { lat, lon } = plan.terminals;
  const size = Math.min(7, Math.max(2, Math.sqrt(sight.across), 120 / Math.sqrt(lat.length)));
  terminalsByClass.forEach((terminals, index) => {
    pen.fillStyle = plan.classes[index].colour;
    for (const terminal of terminals) pen.fillRect(sight.x(lon[terminal]) - size / 2, sight.y(lat[terminal]) - size / 2, size, size);
  });
  if (view.terminal >= 0) {
    pen.strokeStyle = "#000";
    pen.lineWidth = 2;
    pen.strokeRect(sight.x(lon[view.terminal]) - 7, sight.y(lat[view.terminal]) - 7, 14, 14);
  }
}

function traceFootprint(pen, sight, beam) {
  const lons = [], lats = [];
  for (const [lon, lat] of footprint(beam, 8)) { lons.push(lon); lats.push(lat); }
  const west = Math.min(...lons), east = Math.max(...lons), south = Math.min(...lats), north = Math.max(...lats);
  const slack = Math.max(east - west, north - south) / 2;
  if (south - slack > sight.north || north + slack < sight.south) return;
  const points = Math.min(360, Math.ceil(8 + 6 * Math.sqrt(slack * sight.across) + (slack > 20 ? 360 : 0)));
  for (const shift of [-360, 0, 360]) {
    if (west - slack + shift > sight.east || east + slack + shift < sight.west) continue;
    pen.beginPath();
    for (const [lon, lat] of footprint(beam, points)) pen.lineTo(sight.x(lon + shift), sight.y(lat));
    pen.stroke();
  }
}

function paintFootprints(pen, sight) {
  const { satellite, percent, gateway } = plan.beams, shown = byId("footprints").value;
  pen.save();
  pen.beginPath();
  pen.rect(sight.x(-180), sight.y(90), 360 * sight.across, 180 * sight.down);
  pen.clip();
  for (let beam = 0; shown !== "none" && beam < gateway.length; beam++) {
    const serving = satellite[beamCell(beam)], chosen = serving === view.satellite;
    if (serving < 0 || (shown === "chosen" && !chosen)) continue;
    pen.strokeStyle = plan.classes[serviceClass(percent[beamCell(beam)] / 100)].colour;
    pen.globalAlpha = chosen ? 0.7 : 0.35;
    pen.lineWidth = 1;
    pen.setLineDash(gateway[beam] ? [4, 3] : []);
    traceFootprint(pen, sight, beam);
  }
  pen.restore();
}

function paintGround(dragged) {
  const canvas = byId("ground"), sight = mapWindow(dragged), pen = canvas.getContext("2d", { willReadFrequently: true }); // on the CPU: an emulated GPU is far slower
  Object.assign(canvas, { width: sight.width * devicePixelRatio, height: sight.height * devicePixelRatio });
  canvas.style.cssText = `left: ${MAP_MARGIN.l}px; top: ${MAP_MARGIN.t}px; width: ${sight.width}px; height: ${sight.height}px`;
  pen.scale(devicePixelRatio, devicePixelRatio);
  paintLand(pen, sight);
  paintFootprints(pen, sight);
  if (plan.movers) paintTrack(pen, sight);
  paintTerminals(pen, sight);
  if (plan.feeder) paintFeeder(pen, sight);
  paintSatellites(pen, sight);
}

// Once for each frame of the screen, however many events come.
function askPaint(dragged = {}) {
  if (!paintAsked) requestAnimationFrame(() => { paintGround(paintAsked); paintAsked = false; });
  paintAsked = dragged;
}

const satellitePlace = (satellite) => lonLat(triple(plan.satellites.position_km, satelliteCell(satellite)));
const workingSatellites = () => indices(plan.satellites.name.length).filter((at) => plan.satellites.beams[satelliteCell(at)] > 0);

const isPlaced = (satellite) => triple(plan.satellites.position_km, satelliteCell(satellite)).some(Boolean);

function paintSatellites(pen, sight) {
  const { name, beams } = plan.satellites, reach = name.length <= FEW_SATELLITES ? 7 : Math.min(6, 1.1 * Math.sqrt(sight.across));
  for (const satellite of indices(name.length).filter(isPlaced)) {
    const [lon, lat] = satellitePlace(satellite), x = sight.x(lon), y = sight.y(lat);
    pen.fillStyle = beams[satelliteCell(satellite)] ? SATELLITE : IDLE;
    pen.beginPath();
    for (const [across, down] of [[reach, 0], [0, reach], [-reach, 0], [0, -reach]]) pen.lineTo(x + across, y + down);
    pen.fill();
  }
}

function chosenSatelliteTraces() {
  const places = [view.satellite].filter(isPlaced).map(satellitePlace);
  return [{
    x: places.map(([lon]) => lon), y: places.map(([, lat]) => lat), mode: "markers+text", textposition: "top center",
    text: [plain(plan.satellites.name[view.satellite])], textfont: { color: SATELLITE, weight: "bold", shadow: "auto" },
    marker: { symbol: "diamond", color: "#fff", size: 13, line: { color: SATELLITE, width: 3 } },
  }];
}

// The satellite, gateway or terminal nearest the pointer, if one is near enough.
function pick(event) {
  const sight = mapWindow(), box = byId("ground").getBoundingClientRect(), { lat, lon } = plan.terminals;
  let found = null, least = PICK_PIXELS;
  const offer = (what, index, east, north) => {
    const pixels = Math.hypot(box.left + sight.x(east) - event.clientX, box.top + sight.y(north) - event.clientY);
    if (pixels < least) [found, least] = [{ [what]: index }, pixels];
  };
  for (const satellite of workingSatellites()) offer("satellite", satellite, ...satellitePlace(satellite));
  plan.feeder?.id.forEach((_, gateway) => offer("gateway", gateway, plan.feeder.lon[gateway], plan.feeder.lat[gateway]));
  if (found && ("gateway" in found || plan.satellites.name.length <= FEW_SATELLITES)) return found;
  for (let terminal = 0; terminal < lat.length; terminal++) offer("terminal", terminal, lon[terminal], lat[terminal]);
  return found;
}

function describeSatellite(satellite) {
  const { name, beams, power_w, budget_w, served_mbps } = plan.satellites, cell = satelliteCell(satellite);
  return `Satellite ${name[satellite]}\n${spell(beams[cell])} beams, ${spell(served_mbps[cell])} Mbps\n` +
    `${spell(power_w[cell], 1)} of ${spell(budget_w[cell])} W`;
}

function describeTerminal(terminal) {
  const { id, demand_mbps, served_mbps, cause, beam: beams, customer } = plan.terminals, beam = beams[terminal];
  const lines = [`Terminal ${id[terminal]}`, customer?.[terminal], `${spell(served_mbps[terminal], 1)} of ${spell(demand_mbps[terminal], 1)} Mbps`];
  if (cause[terminal] >= 0) lines.push(`Limited by: ${plan.causes[cause[terminal]]}`);
  if (beam >= 0) lines.push(`Beam ${plan.beams.number[beam]}, now on ${plan.satellites.name[plan.beams.satellite[beamCell(beam)]] ?? "no satellite"}`);
  if (beam >= 0 && plan.feeder) lines.push(`Lands at ${plan.feeder.id[plan.feeder.route[beamCell(beam)]] ?? "no gateway"}`);
  return lines.filter(Boolean).join("\n");
}

function showTip(event) {
  const tip = byId("tip"), found = event.buttons ? null : pick(event), box = byId("map").getBoundingClientRect();
  tip.hidden = !found;
  if (!found) return;
  tip.textContent = "satellite" in found ? describeSatellite(found.satellite)
    : "gateway" in found ? describeGateway(found.gateway) : describeTerminal(found.terminal);
  tip.style.left = `${Math.min(event.clientX - box.left + 14, box.width - tip.offsetWidth)}px`;
  tip.style.top = `${event.clientY - box.top + 14}px`;
}

function chooseTerminal(terminal) {
  const beam = plan.terminals.beam[terminal], serving = beam < 0 ? -1 : plan.beams.satellite[beamCell(beam)];
  return look({ terminal, satellite: serving < 0 ? view.satellite : serving });
}

// Ranges that hold this box with a degree as wide as it is high.
function rangesAround(west, east, south, north) {
  const frame = byId("map"), shape = (frame.clientWidth - MAP_MARGIN.l - MAP_MARGIN.r) / (frame.clientHeight - MAP_MARGIN.t - MAP_MARGIN.b);
  const half = Math.max((east - west) / shape, north - south) / 2, lon = (west + east) / 2, lat = (south + north) / 2;
  return { "xaxis.range": [lon - half * shape, lon + half * shape], "yaxis.range": [lat - half, lat + half] };
}

function homeRanges() {
  const extent = (values, limit) => [
    Math.max(values.reduce((a, b) => Math.min(a, b), values[0] ?? 0) - 4, -limit), Math.min(values.reduce((a, b) => Math.max(a, b), values[0] ?? 0) + 4, limit),
  ];
  const places = (axis) => [plan.terminals, plan.feeder, plan.movers].flatMap((some) => [...(some?.[axis] ?? [])]).filter(Number.isFinite);
  return rangesAround(...extent(places("lon"), 180), ...extent(places("lat"), 90));
}

async function zoomToTerminal(terminal) {
  await reachMover(terminal);
  const lat = plan.terminals.lat[terminal], lon = plan.terminals.lon[terminal];
  if (Number.isFinite(lat)) await Plotly.relayout("map", rangesAround(lon - 6, lon + 6, lat - 6, lat + 6));
  await chooseTerminal(terminal);
  byId("map-frame").scrollIntoView({ block: "center" });
}

function drawLegend() {
  const key = (colour, text) => element("span", {}, element("i", { style: `background: ${colour}` }), text);
  const classes = plan.classes.map(({ name, colour }, index) => key(colour, `${name} (${spell(terminalsByClass[index].length)})`));
  byId("legend").append(...classes, key(SATELLITE, "satellite"), key(IDLE, "idle"));
  if (plan.feeder) byId("legend").append(key(GATEWAY, "gateway and link"), key(FULL_LINK, "full link"));
}

function listenToMap(map) {
  let pressed = null;
  map.on("plotly_relayouting", askPaint);
  map.on("plotly_afterplot", () => askPaint());
  map.on("plotly_doubleclick", () => Plotly.relayout(map, homeRanges()));
  map.addEventListener("mousemove", showTip);
  map.addEventListener("mouseleave", () => { byId("tip").hidden = true; });
  // plotly covers the page while a button is down, so a click is a press and a release in one place.
  map.addEventListener("pointerdown", (event) => { pressed = event.target.closest(".modebar") ? null : event; }, true);
  addEventListener("pointerup", (event) => {
    const found = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) < 4 && pick(event);
    pressed = null;
    if (found) setTimeout(() => ("terminal" in found ? chooseTerminal(found.terminal) : look(found)));
  }, true);
}

async function startMap() {
  shores = { land: shorePath(plan.land), lakes: shorePath(plan.lakes) };
  terminalsByClass = plan.classes.map(() => []);
  plan.terminals.id.forEach((_, terminal) => terminalsByClass[serviceClass(terminalShare(terminal))].push(terminal));
  const home = homeRanges(), axis = { zeroline: false, gridcolor: "rgba(90, 110, 130, 0.1)", ticksuffix: "°", automargin: false };
  const layout = {
    margin: MAP_MARGIN, font: FONT, dragmode: "pan", showlegend: false, hovermode: false,
    modebar: { bgcolor: "#fff", color: GREY, activecolor: FONT.color },
    paper_bgcolor: "rgba(0, 0, 0, 0)", plot_bgcolor: "rgba(0, 0, 0, 0)",
    xaxis: { ...axis, range: home["xaxis.range"] }, yaxis: { ...axis, range: home["yaxis.range"], scaleanchor: "x" },
  };
  const config = { ...CONFIG, scrollZoom: true, doubleClick: false, modeBarButtons: [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]] };
  listenToMap(await Plotly.newPlot("map", chosenSatelliteTraces(), layout, config));
  drawLegend();
  paintGround();
}

async function drawMap() {
  await Plotly.react("map", chosenSatelliteTraces(), byId("map").layout);
  askPaint();
}
