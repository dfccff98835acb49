// Ships and aircraft, and the beams that follow them. Their places in the plan's arrays are those of the slider's step.

const moverRows = once(() => rowsByKey(plan.movers?.terminal));

// A terminal that stands still is always active.
function isActive(terminal, frame) {
  const mover = moverRows().get(terminal);
  return mover === undefined || !Number.isNaN(plan.movers.lat[cellOf(mover, frame)]);
}

function nearestActiveFrame(terminal) {
  const active = allFrames().filter((frame) => isActive(terminal, frame));
  return greatest(active, (frame) => -Math.abs(frame - view.frame)) ?? view.frame;
}

function moveToFrame() {
  const { terminal, lat, lon, beam, centre_km } = plan.movers;
  terminal.forEach((at, mover) => {
    plan.terminals.lat[at] = lat[cellOf(mover)];
    plan.terminals.lon[at] = lon[cellOf(mover)];
  });
  beam.forEach((at, row) => {
    const centre = triple(centre_km, cellOf(row));
    plan.beams.centre_km.set(centre, 3 * at);
    [plan.beams.lon[at], plan.beams.lat[at]] = lonLat(centre);
  });
}

// A dot for each step, and a line to the next, in the colour of its service then.
function paintTrack(pen, sight, terminal) {
  const mover = moverRows().get(terminal);
  if (mover === undefined) return;
  const place = (frame) => [plan.movers.lon[cellOf(mover, frame)], plan.movers.lat[cellOf(mover, frame)]];
  pen.lineWidth = 2.5;
  for (const frame of allFrames().filter((at) => isActive(terminal, at))) {
    const colour = serviceColour(terminalShare(shownDirection(), terminal, frame));
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour });
    pen.beginPath();
    pen.arc(...sight.pixel(place(frame)), 2.5, 0, 2 * Math.PI);
    pen.fill();
    if (frame + 1 < plan.frames.length && isActive(terminal, frame + 1))
      strokeLine(pen, sight, place(frame), place(frame + 1));
  }
}
