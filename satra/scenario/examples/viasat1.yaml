# A satellite like Viasat-1, with 63 fixed beams in four colours: the second case of Paris et al.,
# "A Genetic Algorithm for Joint Power and Bandwidth Allocation in Multibeam Satellite Systems".
# The centres, colours and demands are assumptions, not Viasat's: the busiest cells of a hexagonal lattice,
# with 100.6 Gbps shared as the synthetic demand of GeoNames places (CC BY 4.0) in them.
name: viasat1
beams: viasat1-beams.csv        # id, lat, lon, demand_mbps, and a colour; the other columns serve `satra reproduce`
start: 2027-01-01T00:00:00Z     # UTC
horizon: 5min                   # nothing moves, so there is one step
step: 5min
seed: 1

constellation:
  min_elevation_deg: 5
  geostationary:
    - {name: viasat1, longitude_deg: -115.1}

payload:
  half_cone_deg: 0.2178         # a beam's -3 dB angle
  gain_dbi: 52.2
  power_w: 10439                # in all
  beam_power_w: 300             # the most for one beam

spectrum:
  start_ghz: 19.5
  slot_mhz: 5
  slots: 200                    # in each polarization; each colour starts with half
  reuses: 40
  polarizations: 2
  separation_deg: 0.46          # only neighbours may not share a slot
  retune: each_step             # neighbours trade bandwidth; with `never`, each keeps its colour's half

link:
  terminal_gain_dbi: 41.5
  noise_temperature_k: 211
  losses_db: 10.1               # the paper's back-off and path loss, and what its 13.3 dB implies
  margin_db: 0
  roll_off: 0
  c_over_i_db: [20.8, 30, 27]   # other satellites, cross-polar, intermodulation
  availability_percent: 95

# The paper's method, for power alone:
# power: {method: genetic}
