# Every setting, with its default. A study needs only `name` and `input.files`.
# `auto` adapts to the data, and the report says what was chosen.
# Paths start from the folder that the study runs in.

name: null # results go to results/<name>/
seed: 0 # for every random draw
leads: 3 # time steps to forecast ahead
# Persistence is always scored, since skill is measured against it, and so is a weather model.
# The blend always has `ar` to draw on; list it to score it by itself too.
methods: [s-esn, s-esn-plus, site-net, blend, eof-esn, arima, frk, var, persistence]

input:
  files: [] # paths or globs: WRF output, NetCDF, GRIB, Zarr, CSV, Parquet, Excel or JSON; zipped or not
  target: wind # what is forecast: wind, or measured power
  archive: null # instead of files: the folder that holds the authors' archive
  synthetic: null # instead of files: {sites: 1000, years: 4, outline: true}. Add
  # `nonstationary: true` for a correlation whose range and direction change over the region
  variables: # names in the files, where they are not found by themselves
    speed: null
    direction: null # that the wind blows from, in degrees
    eastward: null
    northward: null
    upper_speed: null # at upper_height, for the shear
    power: null # measured, for `target: power`
    time: null
    latitude: null
    longitude: null
    site: null
  availability: null # for measured power, a CSV of outages and limits: name, start, end, capacity
  covariates: [] # further variables in the files, such as pressure, known up to the origin
  sites: null # a table of name, latitude, longitude and perhaps capacity, for files that lack them
  capacity: auto # of each site, in the power's unit; auto takes it from `sites`, the files or the record
  time_zone: null # such as Europe/Paris, for stamps that state none; null is UTC
  units: null # m/s, knots, km/h or mph; overrides what the files say
  height: auto # of the wind, in m above ground; auto is what the files say, and 10 among several
  upper_height: null # of a second wind, in m; null takes the one nearest 100 m, if any
  missing_values: [] # fill values that the files do not declare, such as 99.9 or n/e
  checks: true # set aside spikes, stuck sensors and the like; false takes every value as it stands
  max_missing: 0.4 # a site that lacks a larger share of the record is dropped
  spin_up_hours: 0 # dropped from the start of each WRF run
  stamp: auto # instant; or start or end, of the period that a value is the mean of. auto is what the
  # files show; else power is a mean that is stamped with its start, and wind is an instant
  step: null # average finer data to this step, such as 15min; a period is stamped with its start
  average_to_hours: false # the same as `step: 1h`, but coarser data are left as they are
  table: # the layout of a table that is not understood by itself: see docs/tables.md
    provider: auto # recognise a known provider's layout; or none
    sheet: null # of a workbook; null reads every visible sheet
    encoding: null # such as cp1251; null is UTF-8, UTF-16 or Windows-1252
    delimiter: null # one character, or tab or space
    widths: null # in characters, of columns that have no delimiter
    decimal: null # the decimal mark, "." or ","; the other then parts thousands
    header_row: null # the header's line, from 1; or the text that it starts with
    columns: null # names for a table without a header, such as [time, speed]
    skip_footer: null # lines to leave out at the end
    where: null # the rows to take, such as {Fuel: WIND}
    rename: null # what columns hold, such as {CH1: wind speed 80 m (km/h)}
    split: null # columns of several values, such as {WIND: [direction, speed]}
    missing: null # missing_values for single columns, such as {speed: [99]}
    time_columns: null # that together give the time, such as [year, day, hhmm]
    time_format: null # such as "%d %m %Y %H:%M", or "hours since 2021-01-01"
    date_order: null # dmy, mdy or ymd, where the dates do not show it
    stamp: null # end, if a stamp ends its period: it is then moved to the start
    period_minutes: null # the length of a period, where the rows do not show it
    name_pattern: null # a regular expression that finds `site` or `run` in a file's name
    preamble_pattern: null # the same above the header, also for `latitude` and `longitude`
    places_file: null # the name of a list of places beside each table
    site_drift: null # degrees by which a site's place may vary; null is 0.01

weather_model: # forecasts for the hours ahead, on the sites or on a grid; or a list of such sections
  name: null # tells several weather models apart
  files: [] # paths or globs: WRF cycles, GRIB, or NetCDF with run and step
  delay_hours: null # from a run's start until it can be had; null is 0, with a warning
  height: auto # in m above ground; auto is the one nearest the target's
  members: control # of an ensemble; or all, for their mean and spread
  covariates: [] # further variables for nwp-net, such as t2m
  variables: # names in the files, where they are not found by themselves
    speed: null
    direction: null
    eastward: null
    northward: null
    time: null # that a value is valid for
    latitude: null
    longitude: null
    site: null
  time_zone: null # for stamps that state none; null is UTC, whatever input.time_zone is
  units: null # m/s, knots, km/h or mph; overrides what the files say
  missing_values: [] # fill values that the files do not declare
  table: # as under `input`, and not inherited from it
    provider: auto
    sheet: null
    encoding: null
    delimiter: null
    widths: null
    decimal: null
    header_row: null
    columns: null
    skip_footer: null
    where: null
    rename: null
    split: null
    missing: null
    time_columns: null
    time_format: null
    date_order: null
    stamp: null
    period_minutes: null
    name_pattern: null
    preamble_pattern: null
    places_file: null
    site_drift: null

schedule: # when forecasts are issued and scored; without issue times, at every step
  issue_times: [] # local times of day, such as ["10:00"]
  horizon: next_day # the whole local day after the issue, in place of `leads`; or leads
  time_zone: null # such as Europe/Berlin; null is UTC

region: # a site must meet every condition given
  box: null # {west: 3, south: 50, east: 8, north: 54}; west above east crosses the date line
  polygon: null # a GeoJSON file
  land_only: false # by WRF's LANDMASK

# Whole days in UTC, both ends included. With null, the last quarter of the record tests and the
# one before validates.
#   train: ["2016-01-01", "2017-12-31"]
#   validation: ["2018-01-01", "2018-12-31"]
#   test: ["2019-01-01", "2019-12-31"]
periods: null

trend: # harmonics that the record cannot resolve are left out
  yearly: 2 # periods of a year, half a year, ...
  daily: 3 # periods of 24, 12, 8, ... hours
  other_hours: [] # further periods
  drop_leap_day: false # remove 29 February
  transform: sqrt # of the wind speed, as in equation 1; or none

knots:
  spacing: auto # degrees; 0 makes every site a knot, as auto does for up to 200 sites
  windy_speed: auto # m/s; sites with a higher mean are added. auto is the 98% quantile
  windy_separation: 0.005 # degrees, in longitude and in latitude
  most: null # stop adding windy sites at this many knots in all
  count: null # this many knots as support points, in place of all the above
  sites: null # or these sites: a list, or a CSV with a column `name`

spatial:
  engine: native # or convospat, after `make setup-r`
  mixture: null # skip the fit: `published`, or a CSV like tables/mixture.csv
  components: auto # a count, `published`, or a CSV of lon,lat. auto is one for 80 sites, up to 42
  radius: auto # degrees around a component; auto leaves no site out
  max_sites: 300 # drawn at random for each component
  hours: 500 # replicates, spread over `period` and ending on its last step
  period: before_test # or train, or validation
  likelihood: ml # with zero mean; or reml, with a constant mean for each hour
  holdout: null # a share or a list of sites that no fit sees, scored in tables/holdout.csv
  bandwidth: auto # λ_w in square degrees; auto is (half the components' distance)²

# The nine parameters take one value or a list. Lists are searched; single values skip the search.
# Where an `auto` δ, λ or a_u wins at the edge of its values, the search goes on beyond them.
esn:
  members: 20
  states: auto # n_h: as many as knots, from 500 to 2500, and fewer for a short record
  lags: 1 # m
  leak_rate: 1 # φ
  spectral_radius: auto # δ: 0.15, 0.4 and 0.8
  ridge: auto # λ: nine values from 0.03 to 300
  recurrent_scale: 0.05 # a_w, which cancels and is never searched
  input_scale: auto # a_u: three values that suit the number of inputs
  recurrent_density: auto # π_w: 25 links a state
  input_density: auto # π_u: 12 inputs a state
  quadratic: true # the squared states in the readout
  activation: tanh # or relu, the rectifier

plus: # s-esn-plus. A null takes the value under `esn`; it is searched anew
  members: null
  states: null
  lags: null
  leak_rate: null
  spectral_radius: null
  ridge: null
  recurrent_scale: null
  input_scale: null
  recurrent_density: null
  input_density: null
  quadratic: null
  activation: null
  vector: true # the wind vector as an input, where there is one
  clock: true # time of day and of year as inputs
  shortcut_lags: 1 # latest observations passed straight to the readout
  cycles: true # the daily cycle, as season and the region's wind change it, likewise
  correction: true # from each site's own recent past
  conditional_intervals: true # that follow time of day, wind and recent errors
  components: auto # principal components forecast in place of the knots: a count, or `all` for the
  # knots themselves. auto takes the knots, unless the model would pass 1.25 GB

site_net:
  members: auto # up to 6 for a small record, falling to 1 on a large grid
  width: auto # units in each of the three layers: 64, falling to 48 on a large grid
  passes: 6 # over the rows, at the most; a small record gets more
  rows: 1000000 # of site and time, for up to 256 sites and in proportion beyond; more are sampled

nwp_net:
  enabled: true # whether a study that has a weather model adds nwp-net to its methods
  members: auto # 12, falling to 6 on a large grid
  width: 64 # units in each of the three layers
  passes: 6 # over the rows; a small record gets more

search:
  budget: 40 # trials. A larger grid is swept one parameter at a time
  members: 2 # in each trial's ensemble

eof:
  count: auto # as many as knots
  standardise: false # each coefficient to unit variance, as the authors' ESN does to its series

arima:
  engine: native # or statsmodels, which is far slower
  p: auto # a list; auto is 0, 1, 2, 3 and 6, then 12, 24 and 48 while the highest wins
  d: [0, 1]
  q: auto # a list; auto is 0 to 3, then 6 and 12 while the highest wins

var:
  lags: [1, 2, 3, 6]
  ridge: [1, 10, 100, 1000, 10000]

frk:
  resolutions: auto # grids of 3, 9, 27, ... centres on the short side, down to the sites' spacing
  time_radius: [1, 1.5, 2, 3] # of the functions in time, in steps; raised while validation gains
  window: 3 # time steps that a forecast sees
  iterations: 30 # of EM, at most

calibration:
  levels: [0.95, 0.8, 0.6] # of the prediction intervals

power:
  farms: null # a CSV; null takes windy sites kept apart, labelled as illustrative
  illustrative_farms: auto # a fifth of the sites, up to 20
  curves: null # a CSV of further power curves
  shear: auto # a CSV or one exponent; auto estimates it where the input allows, else takes 1/7
  lead: auto # for the headline and Figure 5; auto is 2, or the middle of a schedule's next day
  ramp: 0.1 # a change of the farms' total by this share of their capacity is a ramp
  price: 0.025 # for a kWh of error
  currency: USD
  imbalance: null # what a MWh of error costs, for tables/cost.csv: {shortfall: 30, surplus: 10}, or a
  # CSV of time, shortfall, surplus

lorenz: # the simulation study of section S3
  enabled: false
  replicates: 50
  eta: [0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4]

model:
  method: auto # the first that is run of blend, s-esn-plus, site-net, s-esn, eof-esn, var and ar
  write: auto # true or false; auto writes model.nc if it is within limit_mb
  limit_mb: 1400 # to stay within it, the blend takes fewer members, components or parts
  refit: false # once the study is scored, let the model learn from the test period too

output:
  forecasts: [] # methods whose test forecasts at every site are kept, under forecasts/
  published: false # set the paper's published numbers beside the computed ones

# A study for each combination of these values, up to 100: see docs/experiments.md.
#   knots.spacing: [0, 0.5, 0.75]
#   seed: [0, 1]
sweep: {}
folds: 1 # rolling origins, the last of which is this study's
fold: null # make the study just this one of the folds, counted from the earliest

# Scored beside the other methods. An estimator is code, and the study runs it.
#   ridge: {estimator: "sklearn.linear_model:Ridge", options: {alpha: 100}, lags: 3, at: knots}
#   mine: {estimator: "my_method.py:Mine", lags: 6, at: sites}
#   operator: {files: [operator.csv], units: MW, stamp: start}
custom_methods: {}

jobs: # how many jobs share each kind of work. Results do not depend on it, beyond rounding
  members: 2
  trials: 2
  components: 2
  sites: 2
  lorenz: 2

memory_mb: auto # the most that a job may need; auto is --resources mem_mb, or the machine's memory
