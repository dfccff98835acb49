// Where a beam's cone meets the ellipsoid: footprints.py again, since a file of every edge at every step is too large.

const DEGREES = 180 / Math.PI;
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const mix = (a, x, b, y) => [a[0] * x + b[0] * y, a[1] * x + b[1] * y, a[2] * x + b[2] * y];
const unit = (a) => mix(a, 1 / Math.sqrt(dot(a, a)), a, 0);
const towards = (from, to) => unit(mix(to, 1, from, -1));
const onSphere = (a) => [a[0] / plan.earth_km[0], a[1] / plan.earth_km[1], a[2] / plan.earth_km[2]];

function lonLat([x, y, z]) {
  const squash = (plan.earth_km[2] / plan.earth_km[0]) ** 2;
  return [Math.atan2(y, x) * DEGREES, Math.atan2(z / squash, Math.hypot(x, y)) * DEGREES];
}

function groundKm([lon, lat]) {
  const [equator, , pole] = plan.earth_km;
  const reduced = Math.atan((pole / equator) * Math.tan(lat / DEGREES));
  const fromAxis = equator * Math.cos(reduced);
  return [fromAxis * Math.cos(lon / DEGREES), fromAxis * Math.sin(lon / DEGREES), pole * Math.sin(reduced)];
}

// The angle between a beam's axis and a point on the ground, which is infinite beyond the satellite's horizon.
function offAxisRad(beam, point) {
  const eye = satelliteKm(satelliteOf(beam));
  if (dot(onSphere(eye), onSphere(point)) < 1) return Infinity;
  return Math.acos(Math.min(dot(towards(eye, point), towards(eye, triple(plan.beams.centre_km, beam))), 1));
}

function groundHit(eye, axis, sideways, angle) {
  const ray = mix(axis, Math.cos(angle), sideways, Math.sin(angle));
  const from = onSphere(eye);
  const along = onSphere(ray);
  const a = dot(along, along);
  const b = dot(from, along);
  const inside = b * b - a * (dot(from, from) - 1);
  return b < 0 && inside >= 0 ? mix(eye, 1, ray, (-b - Math.sqrt(inside)) / a) : null;
}

function horizonHit(eye, axis, sideways, misses) {
  let hits = 0;
  for (let halving = 0; halving < 30; halving++) {
    const middle = (hits + misses) / 2;
    if (groundHit(eye, axis, sideways, middle)) hits = middle;
    else misses = middle;
  }
  return groundHit(eye, axis, sideways, hits);
}

// A ring of [longitude, latitude] whose longitude never jumps. Round a pole it is closed along the map's edge.
function footprint(beam, points) {
  const cone = plan.half_cone_rad;
  const eye = satelliteKm(satelliteOf(beam));
  const axis = towards(eye, triple(plan.beams.centre_km, beam));
  const across = unit(cross(axis, Math.abs(axis[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0]));
  const up = cross(axis, across);
  const ring = [];
  for (let point = 0, before = plan.beams.lon[beam]; point <= points; point++) {
    const turn = (2 * Math.PI * point) / points;
    const sideways = mix(across, Math.cos(turn), up, Math.sin(turn));
    const [lon, lat] = lonLat(groundHit(eye, axis, sideways, cone) ?? horizonHit(eye, axis, sideways, cone));
    before = lon + 360 * Math.round((before - lon) / 360);
    ring.push([before, lat]);
  }
  if (Math.abs(ring[points][0] - ring[0][0]) > 180) {
    const pole = Math.sign(plan.beams.lat[beam]) * 90;
    ring.push([ring[points][0], pole], [ring[0][0], pole]);
  }
  return ring;
}
