# 20,000 terminals under the five shells, 4,409 satellites, of an early Starlink filing.
# The payload is an assumption, and the demand is synthetic. The places are from GeoNames (CC BY 4.0).
name: starlink
users: users-20k.csv            # id, lat, lon, demand_mbps; paths are relative to this file
start: 2027-01-01T00:00:00Z     # UTC
horizon: 15min                  # a whole number of steps
step: 30s                       # the plan changes only from step to step
seed: 1                         # the same seed gives the same plan

constellation:
  min_elevation_deg: 40         # the mask at the terminal
  shells:
    - {name: a, satellites: 1584, planes: 72, altitude_km: 550, inclination_deg: 53, phasing: 39, min_elevation_deg: 25}
    - {name: b, satellites: 1600, planes: 32, altitude_km: 1110, inclination_deg: 53.8, phasing: 17}
    - {name: c, satellites: 400, planes: 8, altitude_km: 1130, inclination_deg: 74, phasing: 1}
    - {name: d, satellites: 375, planes: 5, altitude_km: 1275, inclination_deg: 81, phasing: 1}
    - {name: e, satellites: 450, planes: 6, altitude_km: 1325, inclination_deg: 70, phasing: 1}

payload:
  half_cone_deg: 2.3            # a beam's -3 dB angle
  gain_dbi: 32.0                # at a beam's centre
  power_w: 40                   # radiated by one satellite
  beam_power_w: 4               # the most for one beam

spectrum:
  start_ghz: 10.7               # where slot 0 begins
  slot_mhz: 250
  slots: 8                      # in each polarization
  reuses: 4                     # beams of one satellite that may share a slot
  polarizations: 1
  separation_deg: 9.2           # the least angle between such beams
  retune: at_handover           # when a band may change: never, at_handover or each_step

link:
  terminal_gain_dbi: 34.0
  noise_temperature_k: 200      # under a clear sky
  losses_db: 1.0
  margin_db: 0.5                # kept above each MODCOD's threshold
  roll_off: 0.1
  c_over_i_db: [28, 30, 27]     # fixed interference terms
  availability_percent: 99      # of the weather; null for no atmosphere

# Each stage takes a method and its options, such as:
# scheduling: {method: nearest}
