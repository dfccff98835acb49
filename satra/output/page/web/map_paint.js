// The land, terminals, footprints, links and satellites, painted on a canvas behind the map's axes.
// Tens of thousands of shapes are too slow as SVG, and WebGL is not on every machine.

// Red is kept for the terminals that get under half of their demand.
const COLOURS = {
  sea: "#f4f8fb",
  land: "#e2dfd4",
  satellite: "#5b3f9e",
  idle: "#c9c1dd",
  gateway: "#0b7a5c",
  full: "#04302a",
  outage: "#1d2430",
};
const FEW_SATELLITES = 200;
const GATEWAY_PIXELS = 5;
let paintAsked = false;
let terminalsByClass;

function shorePath({ start, centidegrees }) {
  const path = new Path2D();
  const point = (at) => [centidegrees[2 * at] / 100, centidegrees[2 * at + 1] / 100];
  for (let ring = 0; ring + 1 < start.length; ring++) {
    path.moveTo(...point(start[ring]));
    for (let at = start[ring] + 1; at < start[ring + 1]; at++) path.lineTo(...point(at));
  }
  return path;
}

const shores = once(() => ({ land: shorePath(plan.land), lakes: shorePath(plan.lakes) }));

function paintLand(pen, sight) {
  pen.transform(sight.across, 0, 0, -sight.down, sight.x(0), sight.y(0));
  pen.fillStyle = COLOURS.sea;
  pen.fillRect(-180, -90, 360, 180);
  pen.fillStyle = COLOURS.land;
  pen.fill(shores().land);
  pen.fillStyle = COLOURS.sea;
  pen.fill(shores().lakes);
}

// A line over 180° leaves at one edge and comes in at the other.
function strokeLine(pen, sight, [fromLon, fromLat], [toLon, toLat]) {
  const around = 360 * Math.round((fromLon - toLon) / 360);
  for (const shift of new Set([0, around])) {
    pen.beginPath();
    pen.moveTo(sight.x(fromLon - shift), sight.y(fromLat));
    pen.lineTo(sight.x(toLon + around - shift), sight.y(toLat));
    pen.stroke();
  }
}

// A chosen group's terminals stand out.
function paintTerminals(pen, sight) {
  const { lat, lon } = plan.terminals;
  const paint = (size, isWanted) =>
    terminalsByClass.forEach((terminals, index) => {
      pen.fillStyle = plan.classes[index].colour;
      for (const at of terminals.filter(isWanted))
        pen.fillRect(sight.x(lon[at]) - size / 2, sight.y(lat[at]) - size / 2, size, size);
    });
  const size = Math.min(7, Math.max(2, Math.sqrt(sight.across), 120 / Math.sqrt(lat.length)));
  const members = chosenGroup() && new Set(chosenGroup());
  pen.globalAlpha = members ? 0.12 : 1;
  paint(size, () => true);
  pen.globalAlpha = 1;
  if (members) paint(size + 1, (at) => members.has(at));
}

function strokeFootprint(pen, sight, beam) {
  const rough = footprint(beam, 8);
  const extent = (axis) => [Math.min, Math.max].map((most) => most(...rough.map((place) => place[axis])));
  const [west, east] = extent(0);
  const [south, north] = extent(1);
  const slack = Math.max(east - west, north - south) / 2;
  if (south - slack > sight.north || north + slack < sight.south) return;
  const points = slack > 20 ? 360 : Math.min(360, Math.ceil(8 + 6 * Math.sqrt(slack * sight.across)));
  for (const shift of [-360, 0, 360]) {
    if (west - slack + shift > sight.east || east + slack + shift < sight.west) continue;
    pen.beginPath();
    for (const [lon, lat] of footprint(beam, points)) pen.lineTo(sight.x(lon + shift), sight.y(lat));
    pen.stroke();
  }
}

// With nothing chosen, those of the busiest satellite.
function chosenBeams() {
  return view.chosen ? kinds()[view.chosen.kind].beams(view.chosen.index) : satelliteBeams(satelliteInView().satellite);
}

function outlinedBeams() {
  const beams = { chosen: chosenBeams, all: allBeams, none: () => [] }[view.footprints]();
  return beams.filter((beam) => satelliteOf(beam) >= 0);
}

function paintFootprints(pen, sight) {
  const chosen = new Set(chosenBeams());
  pen.beginPath();
  pen.rect(sight.x(-180), sight.y(90), 360 * sight.across, 180 * sight.down);
  pen.clip();
  for (const beam of outlinedBeams()) {
    pen.strokeStyle = serviceColour(beamShare(shownDirection(), beam));
    pen.globalAlpha = chosen.has(beam) ? 0.7 : 0.35;
    pen.lineWidth = chosen.has(beam) && chosen.size === 1 ? 2.5 : 1;
    pen.setLineDash(plan.beams.gateway[beam] ? [4, 3] : []);
    strokeFootprint(pen, sight, beam);
  }
}

function paintFeeder(pen, sight) {
  for (const one of plan.feeder ? linksNow() : []) {
    const full = isFull(shownDirection(), one);
    pen.strokeStyle = full ? COLOURS.full : COLOURS.gateway;
    pen.lineWidth = full ? 3 : 0.6 + linkLoad(shownDirection(), one) / plan.feeder.link_mbps;
    strokeLine(pen, sight, gatewayPlace(one.gateway), satellitePlace(one.satellite));
  }
  Object.assign(pen, { fillStyle: COLOURS.gateway, strokeStyle: "#fff", lineWidth: 1.5 });
  for (const gateway of allGateways()) {
    const [x, y] = sight.pixel(gatewayPlace(gateway));
    const square = [x - GATEWAY_PIXELS, y - GATEWAY_PIXELS, 2 * GATEWAY_PIXELS, 2 * GATEWAY_PIXELS];
    pen.fillRect(...square);
    pen.strokeRect(...square);
  }
}

function traceDiamond(pen, [x, y], reach) {
  pen.beginPath();
  pen.moveTo(x + reach, y);
  pen.lineTo(x, y + reach);
  pen.lineTo(x - reach, y);
  pen.lineTo(x, y - reach);
  pen.closePath();
}

function paintSatellites(pen, sight) {
  const reach = allSatellites().length <= FEW_SATELLITES ? 7 : Math.min(6, 1.1 * Math.sqrt(sight.across));
  for (const satellite of allSatellites().filter(isPlaced)) {
    pen.fillStyle = plan.satellites.beams[satelliteCell(satellite)] ? COLOURS.satellite : COLOURS.idle;
    traceDiamond(pen, sight.pixel(satellitePlace(satellite)), reach);
    pen.fill();
  }
}

function paintSatelliteInView(pen, sight) {
  const { satellite } = satelliteInView();
  if (satellite < 0 || !isPlaced(satellite) || chosenGroup() || isChosen("gateway")) return;
  const [x, y] = sight.pixel(satellitePlace(satellite));
  Object.assign(pen, { fillStyle: "#fff", strokeStyle: COLOURS.satellite, lineWidth: 3 });
  traceDiamond(pen, [x, y], 8);
  pen.fill();
  pen.stroke();
  Object.assign(pen, {
    fillStyle: COLOURS.satellite,
    strokeStyle: "#fff",
    textAlign: "center",
    font: `bold 12px ${FONT.family}`,
  });
  pen.strokeText(plan.satellites.name[satellite], x, y - 14);
  pen.fillText(plan.satellites.name[satellite], x, y - 14);
}

// A ring round the chosen place, and a dashed line to the satellite that carries it.
function paintChosen(pen, sight) {
  if (!view.chosen || chosenGroup() || isChosen("satellite")) return;
  const { kind, index } = view.chosen;
  const [place] = kinds()[kind].places(index);
  const { satellite } = satelliteInView();
  if (kind === "terminal") paintTrack(pen, sight, index);
  Object.assign(pen, { strokeStyle: "#000", lineWidth: 2 });
  pen.beginPath();
  pen.arc(...sight.pixel(place), 9, 0, 2 * Math.PI);
  pen.stroke();
  if (kind === "gateway" || satellite < 0) return;
  Object.assign(pen, { strokeStyle: COLOURS.satellite, lineWidth: 1.5 });
  pen.setLineDash([5, 4]);
  strokeLine(pen, sight, place, satellitePlace(satellite));
}

function paintMap(dragged) {
  const canvas = byId("ground");
  const sight = mapWindow(dragged);
  const pen = canvas.getContext("2d", { willReadFrequently: true }); // on the CPU: an emulated GPU is far slower
  Object.assign(canvas, { width: sight.width * devicePixelRatio, height: sight.height * devicePixelRatio });
  canvas.style.cssText = `left: ${MAP_MARGIN.l}px; top: ${MAP_MARGIN.t}px; width: ${sight.width}px; height: ${sight.height}px`;
  pen.scale(devicePixelRatio, devicePixelRatio);
  for (const paint of [
    paintLand,
    paintFootprints,
    paintTerminals,
    paintFeeder,
    paintChosen,
    paintSatellites,
    paintSatelliteInView,
    paintOutages,
  ]) {
    pen.save();
    paint(pen, sight);
    pen.restore();
  }
}

// Once for each frame of the screen, however many events come.
function askPaint(dragged = {}) {
  if (!paintAsked) {
    requestAnimationFrame(() => {
      paintMap(paintAsked);
      paintAsked = false;
    });
  }
  paintAsked = dragged;
}

// Also sorts the terminals into the classes that it counts.
function drawLegend() {
  const direction = shownDirection();
  const classOf = (at) => {
    if (view.colours === "plan") return serviceClass(shareOf(terminalMean(direction, at)));
    return isActive(at) ? serviceClass(shareOf(terminalService(direction, at))) : -1;
  };
  terminalsByClass = grouped(allTerminals().map(classOf), plan.classes.length);
  const key = (colour, text, className = "") =>
    element("span", {}, element("i", { className, style: `background: ${colour}` }), text);
  const keys = plan.classes.map(({ name, colour }, index) =>
    key(colour, `${name} (${spell(terminalsByClass[index].length)})`),
  );
  keys.push(key(COLOURS.satellite, "satellite"), key(COLOURS.idle, "idle"));
  if (plan.directions.length > 1) keys.unshift(element("b", {}, capital(direction.name)));
  if (plan.feeder) keys.push(key(COLOURS.gateway, "gateway and link"), key(COLOURS.full, "full link", "line"));
  if (plan.outages) keys.push(element("span", {}, "✕ out"), element("span", {}, "╱ weakened"));
  byId("legend").replaceChildren(...keys);
}
