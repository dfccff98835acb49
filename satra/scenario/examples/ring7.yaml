# Seven satellites on a ring, a beam for each of 1,060 terminals, and as much spectrum allocated as possible.
# The payload is an assumption, and the demand is synthetic. The places are from GeoNames (CC BY 4.0).
name: ring7
users: users-ring-1060.csv
start: 2027-01-01T00:00:00Z
horizon: 6h
step: 5min
seed: 1

constellation:
  min_elevation_deg: 10
  shells:
    - {name: meo, satellites: 7, planes: 1, altitude_km: 8062, inclination_deg: 0}

payload:
  half_cone_deg: 1.0
  gain_dbi: 39.0
  power_w: 1000
  beam_power_w: 40

spectrum:
  start_ghz: 17.7
  slot_mhz: 12.5
  slots: 200
  reuses: 20
  polarizations: 2
  separation_deg: 4.0
  retune: never

link:
  terminal_gain_dbi: 45.7
  noise_temperature_k: 200
  losses_db: 1.0
  margin_db: 0.5
  roll_off: 0.1
  c_over_i_db: [28, 30, 27]
  availability_percent: 99

placement: {method: single}
scheduling: {method: nearest}
frequency: {objective: bandwidth}
