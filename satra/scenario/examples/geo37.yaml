# A geostationary satellite with 37 fixed beams in four colours: the first case of Paris et al.,
# "A Genetic Algorithm for Joint Power and Bandwidth Allocation in Multibeam Satellite Systems".
# Each beam is one terminal at its centre. The demand is synthetic.
name: geo37
beams: geo37-beams.csv          # id, lat, lon, demand_mbps, and a colour; the other columns serve `satra reproduce`
start: 2027-01-01T00:00:00Z     # UTC
horizon: 5min                   # nothing moves, so there is one step
step: 5min
seed: 1

constellation:
  min_elevation_deg: 5
  geostationary:
    - {name: geo37, longitude_deg: 25.8}

payload:
  half_cone_deg: 0.235929       # a beam's -3 dB angle
  gain_dbi: 52.2
  power_w: 2350                 # in all
  beam_power_w: 100             # the most for one beam

spectrum:
  start_ghz: 19.8125
  slot_mhz: 1.25
  slots: 300                    # in each polarization; each colour starts with half
  reuses: 20
  polarizations: 2
  separation_deg: 0.5           # only neighbours may not share a slot
  retune: each_step             # neighbours trade bandwidth; with `never`, each keeps its colour's half

link:
  terminal_gain_dbi: 41.5
  noise_temperature_k: 211
  losses_db: 10.1               # the paper's back-off and path loss, and what its 13.3 dB implies
  margin_db: 0
  roll_off: 0
  c_over_i_db: [28, 30, 27]     # other satellites, cross-polar, intermodulation
  availability_percent: null    # no atmosphere

# The paper's method, for power alone:
# power: {method: genetic}
