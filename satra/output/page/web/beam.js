// A beam: its satellite, band and route, and its panel.

const allBeams = once(() => indices(plan.beams.number.length));
const beamMembers = once(() => grouped(plan.terminals.beam, plan.beams.number.length));
const beamPlace = (beam) => [plan.beams.lon[beam], plan.beams.lat[beam]];
const satelliteOf = (beam, frame) => (beam < 0 ? -1 : plan.beams.satellite[cellOf(beam, frame)]);
const gatewayOf = (beam, frame) => plan.feeder.route[cellOf(beam, frame)];
const beamShare = (direction, beam) => direction.beams.percent[cellOf(beam)] / 100;

function beamService(direction, beam, frame) {
  if (!plan.beams.gateway[beam]) return groupService(direction, beamMembers()[beam], frame);
  const { gateway_demand_mbps, gateway_served_mbps } = direction.beams;
  return { demand: gateway_demand_mbps[cellOf(beam, frame)], served: gateway_served_mbps[cellOf(beam, frame)] };
}

function beamMean(direction, beam) {
  if (!plan.beams.gateway[beam]) return groupMean(direction, beamMembers()[beam]);
  const { gateway_mean_demand_mbps, gateway_mean_served_mbps } = direction.beams;
  return { demand: gateway_mean_demand_mbps[beam], served: gateway_mean_served_mbps[beam] };
}

function spellSlots({ radio }, first, slots) {
  const ghz = (slot) => Number((radio.start_ghz + slot * radio.slot_ghz).toFixed(6));
  return `${ghz(first)}–${ghz(first + slots)} GHz`;
}

function bandCell(direction, beam) {
  const { polarization, reuse, first_slot, slots } = direction.beams;
  const cell = cellOf(beam);
  if (!slots[cell]) return "none";
  return `${spellSlots(direction, first_slot[cell], slots[cell])}, ${direction.polarizations[polarization[cell]]}, reuse ${reuse[cell]}`;
}

// In the return direction the terminals divide the band, and each has its own waveform.
function carrierCell(direction, beam) {
  const { carriers, beams, terminals, modcods } = direction;
  const cell = cellOf(beam);
  if (!beamShare(direction, beam)) return "dark";
  if (!carriers)
    return `${counted(
      sum(beamMembers()[beam], (at) => terminals.modcod[cellOf(at)] >= 0),
      "terminal",
    )} sending`;
  const slots = `${carriers.slots[cell]} of ${counted(beams.slots[cell], "slot")}`;
  const modcod = `${modcods[carriers.modcod[cell]]}${terminals.modcod ? " at worst" : ""}`;
  return `${slots}, ${modcod}, ${spell(carriers.deci_dbw[cell] / 10, 1)} dBW`;
}

function routeFacts(beam) {
  if (!plan.feeder) return [["Route", note("the scenario has no feeder links")]];
  const taken = linksNow().find((one) => one.gateway === gatewayOf(beam) && one.satellite === satelliteOf(beam));
  if (!taken) return [["Route", "none"]];
  return [["Route", ["through ", link("gateway", taken.gateway)]], linkFact("Feeder link", taken)];
}

function satelliteUntil(beam) {
  if (satelliteOf(beam) < 0) return "none";
  if (plan.stride > 1) return link("satellite", satelliteOf(beam)); // it may be handed over before the next frame
  const change = allFrames().find((frame) => frame > view.frame && satelliteOf(beam, frame) !== satelliteOf(beam));
  return [link("satellite", satelliteOf(beam)), " ", note(change ? ["until ", timeLink(change)] : "to the end")];
}

// The way that a beam's traffic takes at the slider's step.
function pathFacts(beam) {
  return [
    ["Satellite", satelliteUntil(beam)],
    ...routeFacts(beam),
    eachDirection("Band", (direction) => bandCell(direction, beam)),
  ];
}

function beamNow(beam) {
  return [
    eachDirection("Rate", (direction) => serviceCell(beamService(direction, beam))),
    eachDirection("Limited by", (direction) => causeNow(direction, beamMembers()[beam])),
    hitFact(beamMembers()[beam], view.frame),
    ...pathFacts(beam),
    eachDirection("Carrier", (direction) => carrierCell(direction, beam)),
  ];
}

const BEAM = {
  names: once(() => Array.from(plan.beams.number, String)),
  aliases: () => plan.beams.gateway.map((id) => (id ? `gateway ${id}` : "")),
  about: (beam) => [
    plan.beams.gateway[beam]
      ? `of gateway ${plan.beams.gateway[beam]}`
      : counted(beamMembers()[beam].length, "terminal"),
    spellPlace(beamPlace(beam)),
  ],
  service: beamService,
  mean: beamMean,
  now: beamNow,
  overall: (beam) => [
    worstStep({ kind: "beam", index: beam }),
    eachDirection("Limited by", (direction) => mainCause(direction, beamMembers()[beam])),
    hitFact(beamMembers()[beam]),
  ],
  list: (beam) => !plan.beams.gateway[beam] && memberList(beamMembers()[beam]),
  beams: (beam) => [beam],
  places: (beam) => [beamPlace(beam)],
  moves: (beam) => plan.movers?.beam.includes(beam),
};

// The beams of a satellite or of a gateway, which change from step to step.
function beamList(rows) {
  const now = (beam) => beamService(shownDirection(), beam);
  const columns = () => [
    linkColumn("beam"),
    figureColumn("Terminals", (beam) => beamMembers()[beam].length),
    rateColumn("Gets now", (beam) => now(beam).served),
    rateColumn("Lacks now", (beam) => unmetOf(now(beam))),
  ];
  return { noun: "beam", rows, columns, by: "Lacks now, Mbps", none: "None" };
}
