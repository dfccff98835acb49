// A gateway and its feeder links: its panel, and the ranking of them all.

const allGateways = once(() => indices(plan.feeder?.id.length ?? 0));
const gatewayPlace = (gateway) => [plan.feeder.lon[gateway], plan.feeder.lat[gateway]];
const gatewayBeams = (gateway, frame) => allBeams().filter((beam) => gatewayOf(beam, frame) === gateway);
const gatewayLinks = (gateway) => linksNow().filter((one) => one.gateway === gateway);
const gatewayAntennas = (gateway) => plan.feeder.antennas[view.frame * plan.feeder.id.length + gateway];
const linkLoad = (direction, { row }) => direction.feeder.link_load_mbps[row];
const isFull = (direction, one) => linkLoad(direction, one) >= plan.feeder.full_mbps;
const meanLoad = (direction, gateway) => direction.feeder.mean_load_mbps[gateway];
const peakLoad = (direction, gateway) => direction.feeder.peak_load_mbps[gateway];

// At each of the totals' times.
function gatewayLoads(direction, gateway) {
  const bins = plan.totals.time.length;
  return Array.from(direction.feeder.gateway_load_mbps.subarray(gateway * bins, (gateway + 1) * bins));
}

function linksNow() {
  const { start, gateway, satellite } = plan.feeder.links;
  const rows = indices(start[view.frame + 1] - start[view.frame]).map((at) => start[view.frame] + at);
  return rows.map((row) => ({ row, gateway: gateway[row], satellite: satellite[row] }));
}

function linkFact(label, one) {
  return eachDirection(label, (direction) => {
    const load = spellService({ served: linkLoad(direction, one), demand: plan.feeder.link_mbps });
    return isFull(direction, one) ? `${load}, full` : load;
  });
}

// Each link by the name of its other end.
const linkFacts = (links, end) => links.map((one) => linkFact(["To ", link(end, one[end])], one));

// Of the beams that land there.
const gatewayService = (direction, gateway, frame) =>
  totalService(gatewayBeams(gateway, frame), (beam) => beamService(direction, beam, frame));

function gatewayNow(gateway) {
  const links = gatewayLinks(gateway);
  const antennas = gatewayAntennas(gateway);
  return [
    eachDirection("Rate", (direction) => serviceCell(gatewayService(direction, gateway))),
    ["Beams", spell(gatewayBeams(gateway).length)],
    ["Antennas", antennas ? `${links.length} of ${antennas} in use` : warning("none: it is out of service")],
    ...linkFacts(links, "satellite"),
  ];
}

const GATEWAY = {
  names: () => plan.feeder?.id ?? [],
  about: (gateway) => [spellPlace(gatewayPlace(gateway))],
  service: gatewayService,
  now: gatewayNow,
  overall: (gateway) => [
    eachDirection("Mean load", (direction) => spellRate(meanLoad(direction, gateway))),
    eachDirection("Peak load", (direction) => spellRate(peakLoad(direction, gateway))),
    ...outageFacts("gateway", gateway),
  ],
  list: (gateway) => beamList(() => gatewayBeams(gateway)),
  beams: (gateway) => gatewayBeams(gateway),
  places: (gateway) => [gatewayPlace(gateway), ...gatewayBeams(gateway).map(beamPlace)],
};

function gatewayColumns() {
  const direction = shownDirection();
  return [
    linkColumn("gateway"),
    rateColumn("Load", (at) => direction.feeder.frame_load_mbps[cellOf(at)]),
    figureColumn("Links", (at) => gatewayLinks(at).length),
    figureColumn("Full links", (at) => gatewayLinks(at).filter((one) => isFull(direction, one)).length),
    figureColumn("Antennas", gatewayAntennas),
    rateColumn("Mean load over the plan", (at) => meanLoad(direction, at)),
    rateColumn("Peak load", (at) => peakLoad(direction, at)),
    outageColumn("gateway"),
  ];
}

function startGatewayRanking() {
  followRanking("gateways", () => [view.frame, view.direction], {
    noun: "gateway",
    rows: allGateways,
    columns: gatewayColumns,
    by: "Load, Mbps",
  });
}
