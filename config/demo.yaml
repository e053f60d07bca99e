# Four years of synthetic hourly wind at 1,000 sites over Saudi Arabia, written as WRF files.
name: demo
input:
  synthetic: {sites: 1000, years: 4, outline: true}
region:
  land_only: true
esn:
  members: 10
  spectral_radius: [0.2, 0.6]
lorenz:
  enabled: true
  replicates: 2
  eta: [0.2, 0.6, 1.0, 1.4]
