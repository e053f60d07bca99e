# Four years of synthetic hourly wind at 1,000 sites over Saudi Arabia, written as WRF files.
name: demo
input:
  synthetic: {sites: 1000, years: 4, outline: true, nonstationary: true}
region:
  land_only: true
periods:
  train: ["2013-01-01", "2014-12-31"]
  validation: ["2015-01-01", "2015-12-31"]
  test: ["2016-01-01", "2016-12-31"]
esn:
  members: 6
search:
  members: 1 # for a quick run, as are the few members above
lorenz:
  enabled: true
  replicates: 2
  eta: [0.2, 0.6, 1.0, 1.4]
