// What lies at a pixel of the map, and the tooltip that describes it.

const PICK_PIXELS = 9;
const TIP_GAP_PIXELS = 14;
let tipPixel = null;

function nearestOf(kind, all, placeOf, [x, y]) {
  const sight = mapWindow();
  let nearest = null;
  for (const index of all) {
    const [lon, lat] = placeOf(index);
    const pixels = Math.hypot(sight.x(lon) - x, sight.y(lat) - y);
    if (pixels < (nearest?.pixels ?? PICK_PIXELS)) nearest = { thing: { kind, index }, pixels };
  }
  return nearest;
}

// Of the outlined beams that hold the place, the one whose axis is nearest.
function beamAt(place) {
  const point = groundKm(place);
  const holding = outlinedBeams().filter((beam) => offAxisRad(beam, point) <= plan.half_cone_rad);
  return holding.length ? { kind: "beam", index: greatest(holding, (beam) => -offAxisRad(beam, point)) } : null;
}

// Gateways, and satellites if they are few, come before the crowd of terminals beneath them.
function thingAt(pixel) {
  const nearer = (...found) => greatest(found.filter(Boolean), ({ pixels }) => -pixels)?.thing;
  const gateway = nearestOf("gateway", allGateways(), gatewayPlace, pixel);
  const satellite = nearestOf("satellite", allSatellites().filter(isPlaced), satellitePlace, pixel);
  const terminal = nearestOf("terminal", allTerminals(), terminalPlace, pixel);
  const landmark = nearer(gateway, allSatellites().length <= FEW_SATELLITES && satellite);
  return landmark ?? nearer(terminal, satellite) ?? beamAt(mapWindow().place(pixel));
}

function tipText(thing) {
  const { service, mean } = kinds()[thing.kind];
  const lines = [titleOf(thing), thing.kind === "terminal" && plan.terminals.customer?.[thing.index]];
  const outage = outageNow(thing.kind, thing.index);
  if (outage) lines.push(capital(outageWords(outage)));
  for (const direction of plan.directions) {
    if (plan.directions.length > 1) lines.push(capital(direction.name));
    lines.push(`At ${frameTime()}: ${spellService(service(direction, thing.index))}`);
    lines.push(mean && `Mean of the plan: ${spellService(mean(direction, thing.index))}`);
  }
  return lines.filter(Boolean).join("\n");
}

function showTip(pixel) {
  const tip = byId("tip");
  const thing = pixel && thingAt(pixel);
  tipPixel = pixel;
  tip.hidden = !thing;
  if (!thing) return;
  tip.textContent = tipText(thing);
  const { width, height } = mapSize();
  const beside = (at, size, room) =>
    at + TIP_GAP_PIXELS + size > room ? at - TIP_GAP_PIXELS - size : at + TIP_GAP_PIXELS;
  tip.style.left = `${Math.max(MAP_MARGIN.l + beside(pixel[0], tip.offsetWidth, width), 0)}px`;
  tip.style.top = `${MAP_MARGIN.t + beside(pixel[1], tip.offsetHeight, height)}px`;
}

const refreshTip = () => showTip(tipPixel);
