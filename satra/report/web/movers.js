// Ships and aircraft, and the beams that follow them. Their places in the plan's arrays are those of the chosen step.

const moverCell = (mover, frame) => mover * plan.frames.length + frame;
const moverOf = (terminal) => plan.movers?.terminal.indexOf(terminal) ?? -1;
const activeFrames = (mover) => indices(plan.frames.length).filter((frame) => !Number.isNaN(plan.movers.lat[moverCell(mover, frame)]));

function moveToFrame() {
  const { terminal, lat, lon, beam, centre_km } = plan.movers;
  terminal.forEach((at, mover) => {
    plan.terminals.lat[at] = lat[moverCell(mover, view.frame)];
    plan.terminals.lon[at] = lon[moverCell(mover, view.frame)];
  });
  beam.forEach((at, row) => {
    const centre = triple(centre_km, moverCell(row, view.frame));
    plan.beams.centre_km.set(centre, 3 * at);
    [plan.beams.lon[at], plan.beams.lat[at]] = lonLat(centre);
  });
}

// The chosen mover's track: a dot for each step, and a line to the next, in the colour of its beam's service then.
function paintTrack(pen, sight) {
  const mover = moverOf(view.terminal), beam = plan.terminals.beam[view.terminal], { lat, lon } = plan.movers;
  for (const frame of mover < 0 ? [] : activeFrames(mover)) {
    const here = moverCell(mover, frame), next = frame + 1 < plan.frames.length ? here + 1 : here;
    const percent = beam < 0 ? 0 : plan.beams.percent[moverCell(beam, frame)];
    pen.strokeStyle = pen.fillStyle = plan.classes[serviceClass(percent / 100)].colour;
    pen.lineWidth = 2.5;
    pen.beginPath();
    pen.arc(sight.x(lon[here]), sight.y(lat[here]), 2.5, 0, 2 * Math.PI);
    pen.fill();
    pen.beginPath();
    pen.moveTo(sight.x(lon[here]), sight.y(lat[here]));
    pen.lineTo(sight.x(lon[next] + 360 * Math.round((lon[here] - lon[next]) / 360)), sight.y(lat[next]));
    pen.stroke();
  }
}

// A mover that is not active at the chosen step is shown at its first.
async function reachMover(terminal) {
  const mover = moverOf(terminal), frames = mover < 0 ? [] : activeFrames(mover);
  if (frames.length && !frames.includes(view.frame)) await look({ frame: frames[0] });
}
