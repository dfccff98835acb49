// The bands and carriers of the satellite in view, at the slider's step.

const MOST_LABELLED_ROWS = 48;

function describeBand(direction, beam) {
  const name = `${plan.beams.gateway[beam] ? "Gateway beam" : "Beam"} ${plan.beams.number[beam]}`;
  return `${name}<br>${plain(carrierCell(direction, beam))}<br>${spellService(beamService(direction, beam))}`;
}

function captionSpectrum() {
  const { satellite, why } = satelliteInView();
  const name = plan.satellites.name[satellite];
  const title = plan.directions.length > 1 ? `${capital(shownDirection().name)} spectrum` : "Spectrum";
  byId("spectrum-title").textContent = joined([name ? `${title} of ${name}` : title, name && why], ", ").join("");
  byId("spectrum-note").textContent = name
    ? `At ${frameTime()} UTC its bands reserve ${spellShare(slotShare(shownDirection(), satellite))} of its slots. ` +
      "Those in use are coloured as on the map; grey is reserved and unused."
    : `${titleOf(view.chosen)} has no satellite at ${frameTime()} UTC.`;
}

// A row for each reuse of each polarization, and an empty one between the polarizations.
function reuseAxis({ polarizations }, rows) {
  const every = Math.ceil((rows * polarizations.length) / MOST_LABELLED_ROWS);
  const labelled = indices(rows).filter((reuse) => reuse % every === 0);
  return {
    range: [polarizations.length * (rows + 1) - 1.5, -0.5],
    tickvals: polarizations.flatMap((_, at) => labelled.map((reuse) => at * (rows + 1) + reuse)),
    ticktext: polarizations.flatMap((name) => labelled.map((reuse) => `${name}, reuse ${reuse} `)),
    zeroline: false,
    showgrid: false,
  };
}

async function drawSpectrum() {
  const direction = shownDirection();
  const { polarization, reuse, first_slot, slots } = direction.beams;
  const used = direction.carriers ?? direction.beams;
  const { start_ghz, slot_ghz, reuses } = direction.radio;
  const { satellite } = satelliteInView();
  const beams = satellite < 0 ? [] : satelliteBeams(satellite).filter((beam) => slots[cellOf(beam)]);
  const rows = Math.max(Math.min(reuses, MOST_LABELLED_ROWS / 2), ...beams.map((beam) => reuse[cellOf(beam)] + 1));
  const outlined = isChosen("satellite") || !view.chosen ? new Set() : new Set(chosenBeams());
  const bars = (some, first, width, color) => ({
    type: "bar",
    orientation: "h",
    width: 0.8,
    customdata: some,
    hoverinfo: "text",
    hovertext: some.map((beam) => describeBand(direction, beam)),
    y: some.map((beam) => polarization[cellOf(beam)] * (rows + 1) + reuse[cellOf(beam)]),
    base: some.map((beam) => start_ghz + first[cellOf(beam)] * slot_ghz),
    x: some.map((beam) => width[cellOf(beam)] * slot_ghz),
    marker: {
      color,
      line: {
        color: some.map((beam) => (outlined.has(beam) ? "#000" : "#fff")),
        width: some.map((beam) => (outlined.has(beam) ? 2 : 0.6)),
      },
    },
  });
  const lit = beams.filter((beam) => beamShare(direction, beam));
  const spare = beams.filter((beam) => !beamShare(direction, beam) || used.slots[cellOf(beam)] < slots[cellOf(beam)]);
  const colours = lit.map((beam) => serviceColour(beamShare(direction, beam)));
  const layout = {
    height: 70 + Math.min(Math.max(direction.polarizations.length * (rows + 1) * 17, 110), 560),
    margin: { l: 140, r: 16, t: 8, b: 44 },
    barmode: "overlay",
    hovermode: "closest",
    xaxis: { title: { text: "GHz" }, range: [start_ghz, start_ghz + direction.radio.slots * slot_ghz] },
    yaxis: reuseAxis(direction, rows),
  };
  const traces = [bars(spare, first_slot, slots, "#c9ced6"), bars(lit, used.first_slot, used.slots, colours)];
  onChartClick(await chart("spectrum", "", traces, layout), ({ customdata }) =>
    visit({ kind: "beam", index: customdata }),
  );
}

function startSpectrum() {
  const dependsOn = () => [view.chosen, view.frame, view.direction];
  follow(dependsOn, captionSpectrum);
  followNearby(byId("spectrum"), dependsOn, drawSpectrum);
}
