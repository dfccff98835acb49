// A gateway and its feeder links: its panel, and the ranking of them all.

const allGateways = once(() => indices(plan.feeder?.id.length ?? 0));
const gatewayPlace = (gateway) => [plan.feeder.lon[gateway], plan.feeder.lat[gateway]];
const gatewayBeams = (gateway, frame) => allBeams().filter((beam) => gatewayOf(beam, frame) === gateway);
const gatewayLinks = (gateway) => linksNow().filter((one) => one.gateway === gateway);
const gatewayAntennas = (gateway) => plan.feeder.antennas[view.frame * plan.feeder.id.length + gateway];
const isFull = ({ load_mbps }) => load_mbps >= plan.feeder.full_mbps;
const spellLinkLoad = (one) =>
  `${spellRate(one.load_mbps)} of ${spellRate(plan.feeder.link_mbps)}${isFull(one) ? ", full" : ""}`;
const meanLoad = (gateway) => sum(gatewayLoads(gateway), Number) / plan.totals.time.length;
const peakLoad = (gateway) => greatest(gatewayLoads(gateway), Number);

// By step.
function gatewayLoads(gateway) {
  const steps = plan.totals.time.length;
  return Array.from(plan.feeder.load_mbps.subarray(gateway * steps, (gateway + 1) * steps));
}

function linksNow() {
  const { start, gateway, satellite, load_mbps } = plan.feeder.links;
  const links = indices(start[view.frame + 1] - start[view.frame]).map((at) => start[view.frame] + at);
  return links.map((at) => ({ gateway: gateway[at], satellite: satellite[at], load_mbps: load_mbps[at] }));
}

// Each link by the name of its other end.
function linksCell(links, end) {
  return links.length
    ? links.map((one) => element("div", {}, link(end, one[end]), " ", note(spellLinkLoad(one))))
    : "none";
}

// Of the beams that land there.
const gatewayService = (direction, gateway, frame) =>
  totalService(gatewayBeams(gateway, frame), (beam) => beamService(direction, beam, frame));

function gatewayNow(gateway) {
  const links = gatewayLinks(gateway);
  const antennas = gatewayAntennas(gateway);
  return [
    eachDirection("Rate", (direction) => serviceCell(gatewayService(direction, gateway))),
    ["Beams", spell(gatewayBeams(gateway).length)],
    ["Antennas", antennas ? `${links.length} of ${antennas} in use` : "none: it is out of service"],
    ["Satellites", linksCell(links, "satellite")],
  ];
}

const GATEWAY = {
  names: () => plan.feeder?.id ?? [],
  about: (gateway) => [spellPlace(gatewayPlace(gateway))],
  service: gatewayService,
  now: gatewayNow,
  overall: (gateway) => [
    ["Mean load", spellRate(meanLoad(gateway))],
    ["Peak load", spellRate(peakLoad(gateway))],
  ],
  list: (gateway) => beamList(() => gatewayBeams(gateway)),
  beams: (gateway) => gatewayBeams(gateway),
  places: (gateway) => [gatewayPlace(gateway), ...gatewayBeams(gateway).map(beamPlace)],
};

function gatewayColumns() {
  return [
    linkColumn("gateway"),
    rateColumn("Load", (at) => gatewayLoads(at)[view.frame * plan.stride]),
    figureColumn("Links", (at) => gatewayLinks(at).length),
    figureColumn("Full links", (at) => gatewayLinks(at).filter(isFull).length),
    figureColumn("Antennas", gatewayAntennas),
    rateColumn("Mean load over the plan", meanLoad),
    rateColumn("Peak load", peakLoad),
  ];
}

function startGatewayRanking() {
  followRanking("gateways", () => view.frame, {
    noun: "gateway",
    rows: allGateways,
    columns: gatewayColumns,
    by: "Load, Mbps",
  });
}
