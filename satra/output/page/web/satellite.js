// A satellite: its panel, and the ranking of them all by load.

const allSatellites = once(() => indices(plan.satellites.name.length));
const satelliteKm = (satellite) => triple(plan.satellites.position_km, satelliteCell(satellite));
const satellitePlace = (satellite) => lonLat(satelliteKm(satellite));
const isPlaced = (satellite) => satelliteKm(satellite).some(Boolean);
const satelliteBeams = (satellite) => allBeams().filter((beam) => satelliteOf(beam) === satellite);

function satelliteService({ satellites }, satellite, frame) {
  const cell = satelliteCell(satellite, frame);
  return { demand: satellites.demand_mbps[cell], served: satellites.served_mbps[cell] };
}

function powerShare(satellite, frame) {
  const cell = satelliteCell(satellite, frame);
  return plan.satellites.power_w[cell] / plan.satellites.budget_w[cell] || 0;
}

function slotShare({ satellites, radio, polarizations }, satellite) {
  return satellites.slots[satelliteCell(satellite)] / (radio.slots * radio.reuses * polarizations.length);
}

function satelliteNow(satellite) {
  const { beams, power_w, budget_w } = plan.satellites;
  const cell = satelliteCell(satellite);
  const links = plan.feeder ? linksNow().filter((one) => one.satellite === satellite) : [];
  const outage = outageNow("satellite", satellite);
  return [
    outage && ["State", warning(outageState(outage))],
    eachDirection("Rate", (direction) => serviceCell(satelliteService(direction, satellite))),
    eachDirection("Bands", (direction) => `${spellShare(slotShare(direction, satellite))} of its slots`),
    ["Beams", spell(beams[cell])],
    [
      "Power",
      budget_w[cell] ? `${spell(power_w[cell], 1)} of ${spell(budget_w[cell], 1)} W` : "none: it is out of service",
    ],
    ...linkFacts(links, "gateway"),
  ];
}

const SATELLITE = {
  names: () => plan.satellites.name,
  about: (satellite) => [isPlaced(satellite) && `over ${spellPlace(satellitePlace(satellite))}`],
  service: satelliteService,
  mean: ({ satellites }, at) => ({ demand: satellites.mean_demand_mbps[at], served: satellites.mean_served_mbps[at] }),
  now: satelliteNow,
  overall: (satellite) => [worstStep({ kind: "satellite", index: satellite }), ...outageFacts("satellite", satellite)],
  list: (satellite) => beamList(() => satelliteBeams(satellite)),
  beams: satelliteBeams,
  places: (satellite) =>
    isPlaced(satellite) ? [satellitePlace(satellite), ...satelliteBeams(satellite).map(beamPlace)] : [],
  moves: () => true,
};

function briefSatelliteColumns() {
  return [
    linkColumn("satellite"),
    rateColumn("Load", (at) => satelliteService(shownDirection(), at).served),
    figureColumn("Power", (at) => powerShare(at), spellShare),
    figureColumn("Slots", (at) => slotShare(shownDirection(), at), spellShare),
  ];
}

function satelliteColumns() {
  const direction = shownDirection();
  return [
    ...briefSatelliteColumns(),
    figureColumn("Beams", (at) => plan.satellites.beams[satelliteCell(at)]),
    rateColumn("Unmet", (at) => unmetOf(satelliteService(direction, at))),
    rateColumn("Mean load over the plan", (at) => direction.satellites.mean_served_mbps[at]),
    outageColumn("satellite"),
  ];
}

const briefSatelliteList = () => ({
  noun: "satellite",
  rows: allSatellites,
  columns: () => [...briefSatelliteColumns(), outageColumn("satellite")],
  by: "Load, Mbps",
});

function startSatelliteRanking() {
  followRanking("satellites", () => [view.frame, view.direction], {
    ...briefSatelliteList(),
    columns: satelliteColumns,
  });
}
