# The small example with flights and ships that cross its beams. The flights and the demand are synthetic,
# and the places are from GeoNames (CC BY 4.0).
name: mobile
users: users-1k.csv             # id, lat, lon, demand_mbps; paths are relative to this file
start: 2027-01-01T00:00:00Z     # UTC
horizon: 2h                     # a whole number of steps
step: 5min                      # the plan changes only from step to step
seed: 1                         # the same seed gives the same plan

constellation:
  min_elevation_deg: 10         # the mask at the terminal
  shells:
    - {name: meo, satellites: 10, planes: 1, altitude_km: 8062, inclination_deg: 0}

payload:
  half_cone_deg: 1.0            # a beam's -3 dB angle
  gain_dbi: 39.0                # at a beam's centre
  power_w: 30                   # radiated by one satellite
  beam_power_w: 5               # the most for one beam

spectrum:
  start_ghz: 17.7               # where slot 0 begins
  slot_mhz: 12.5
  slots: 40                     # in each polarization
  reuses: 3                     # beams of one satellite that may share a slot
  polarizations: 2
  separation_deg: 4.0           # the least angle between such beams
  retune: never                 # when a band may change: never, at_handover or each_step

link:
  terminal_gain_dbi: 45.7
  noise_temperature_k: 200      # under a clear sky
  losses_db: 1.0
  margin_db: 0.5                # kept above each MODCOD's threshold
  roll_off: 0.1
  c_over_i_db: [28, 30, 27]     # fixed interference terms
  availability_percent: 99      # of the weather; null for no atmosphere

# Each stage takes a method and its options, such as:
# scheduling: {method: nearest}

tracks: flights-60.csv          # two places and two times; or a row for each fix: id, time, lat, lon, altitude_m
tracks_format:
  uncertainty_km: 0             # how far off its track a mover may be
  # delay: 5min                 # and how late
