// Unpacks the plan, wires the controls, and draws each chart when it first comes near the screen.

const PLAY_MS = 350;
const followers = new Set(); // the charts drawn so far that show the chosen satellite or time
let playing = false;

function showChoice() {
  if (plan.movers) moveToFrame();
  byId("time").value = view.frame;
  byId("now").textContent = `${plan.frames[view.frame]} UTC`;
  const menu = byId("satellite");
  menu.value = view.satellite;
  if (menu.selectedIndex < 0) menu.replaceChildren(new Option(plan.satellites.name[view.satellite], view.satellite));
  document.querySelector(".chosen").textContent = plan.satellites.name[view.satellite];
}

async function look(change) {
  Object.assign(view, change);
  showChoice();
  await Promise.all([drawMap(), ...[...followers].map((draw) => draw())]);
}

async function togglePlay() {
  const mine = (playing = playing ? false : {});
  byId("play").textContent = playing ? "Pause" : "Play";
  while (mine && playing === mine) {
    await look({ frame: (view.frame + 1) % plan.frames.length });
    await new Promise((wake) => setTimeout(wake, PLAY_MS));
  }
}

// Only when it is first used, since a menu of thousands would slow the page's opening.
function fillSatelliteMenu() {
  const menu = byId("satellite"), { name } = plan.satellites;
  if (menu.length < name.length) menu.replaceChildren(...name.map((text, at) => new Option(text, at, false, at === view.satellite)));
}

function startControls() {
  for (const event of ["pointerdown", "focus"]) byId("satellite").addEventListener(event, fillSatelliteMenu);
  byId("satellite").addEventListener("change", ({ target }) => look({ satellite: Number(target.value) }));
  byId("time").max = plan.frames.length - 1;
  byId("time").disabled = byId("play").disabled = plan.frames.length === 1;
  byId("time").addEventListener("input", ({ target }) => look({ frame: Number(target.value) }));
  byId("play").addEventListener("click", togglePlay);
  byId("footprints").addEventListener("change", () => askPaint());
}

function whenNear(target, draw) {
  const once = () => { watcher.disconnect(); removeEventListener("beforeprint", once); draw(); };
  const watcher = new IntersectionObserver((entries) => entries.some((entry) => entry.isIntersecting) && once(), { rootMargin: "300px" });
  watcher.observe(target);
  addEventListener("beforeprint", once);
}

function startCharts() {
  const following = { spectrum: drawSpectrum, "own-load": drawOwnLoad, "own-power": drawOwnPower };
  const fixed = { load: drawLoad, power: drawPower, fleet: drawFleet, handovers: drawHandovers, passes: drawPasses };
  if (plan.feeder) {
    following["own-gateway"] = drawOwnGateway;
    fixed.gateways = drawGateways;
  }
  for (const [id, draw] of Object.entries(following)) whenNear(byId(id), () => { followers.add(draw); draw(); });
  for (const [id, draw] of Object.entries(fixed)) whenNear(byId(id), draw);
  for (const curve of plan.curves) {
    const target = byId("curves").appendChild(element("div"));
    whenNear(target, () => drawCurve(target, curve));
  }
}

async function start() {
  plan = await unpack(JSON.parse(byId("data").textContent));
  const first = plan.satellites.slots.subarray(0, plan.satellites.name.length);
  view.satellite = first.reduce((best, slots, at) => (slots > first[best] ? at : best), 0);
  startControls();
  showChoice();
  await startMap();
  startShortList();
  startCharts();
  document.body.dataset.ready = "true";
}

start();
