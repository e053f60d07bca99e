# What each key of config/default.yaml accepts. That file says what the keys mean.
$schema: https://json-schema.org/draft/2020-12/schema
$defs:
  flag: &flag {type: boolean}
  none: &none {type: "null"}
  auto: &auto {enum: [auto]}
  text: &text {type: string, minLength: 1}
  count: &count {type: integer, minimum: 1}
  whole: &whole {type: integer, minimum: 0}
  positive: &positive {type: number, exclusiveMinimum: 0}
  from_zero: &from_zero {type: number, minimum: 0}
  share: &share {type: number, exclusiveMinimum: 0, maximum: 1}
  states: &states {type: integer, minimum: 10, maximum: 20000}
  lags: &lags {type: integer, minimum: 1, maximum: 48}
  latitude: &latitude {type: number, minimum: -90, maximum: 90}
  longitude: &longitude {type: number, minimum: -360, maximum: 360}
  method: &method {} # methods.config fills in the names of the registered methods
  optional_text: &optional_text {anyOf: [*text, *none]}
  auto_count: &auto_count {anyOf: [*count, *auto]}
  auto_positive: &auto_positive {anyOf: [*positive, *auto]}
  list: &list {type: array, minItems: 1, uniqueItems: true}
  positives: &positives {<<: *list, items: *positive}
  shares: &shares {<<: *list, items: *share}
  state_counts: &state_counts {<<: *list, items: *states}
  lag_counts: &lag_counts {<<: *list, items: *lags}
  radii: &radii {<<: *list, items: *from_zero}
  orders: &orders {<<: *list, items: {type: integer, minimum: 0, maximum: 48}}
  section: &section {type: object, additionalProperties: false}
  days: &days
    type: array
    description: the first and the last day, as ["2016-01-01", "2017-12-31"]
    minItems: 2
    maxItems: 2
    items: {type: string, pattern: '^\d{4}-\d\d-\d\d$', description: a day such as 2016-01-31}
  missing_values: &missing_values {type: array, items: {anyOf: [{type: number}, *text]}}
  names: &names {anyOf: [{type: array, minItems: 1, items: {type: string}}, *none]}
  cells: &cells
    type: [string, number, array]
    minItems: 1
    items: {type: [string, number], description: 'text or a number; put NO, true or a date in quotes'}
    description: text, a number or a list of them; put NO, true or a date in quotes
  # Under `allOf`, a value is checked as it was typed: headings keep their case.
  by_heading: &by_heading
    type: [object, "null"]
    propertyNames: {type: string, description: 'headings as text, in quotes'}
    description: "a value for each heading, as {Fuel: WIND}"
  table: &table
    <<: *section
    properties:
      provider: {enum: [auto, none]}
      sheet: *optional_text
      encoding: *optional_text
      delimiter:
        allOf:
          - type: [string, "null"]
            pattern: '^([^"\n\r\w]|(?i:tab|space|comma|semicolon))?$' # a typed tab or blank arrives empty, and is then found
            description: one character, or tab or space
      widths: {anyOf: [{type: array, minItems: 2, items: *count}, *none]}
      decimal: {anyOf: [{enum: [".", ","], description: '"." or ","'}, *none]}
      header_row: {anyOf: [*whole, *text, *none]}
      columns: *names
      skip_footer: {anyOf: [{type: integer, minimum: 0, maximum: 10000000}, *none]}
      where: {allOf: [{<<: *by_heading, additionalProperties: *cells}]}
      rename:
        allOf:
          - <<: *by_heading
            additionalProperties: {type: string, description: 'a heading, or "" to leave the column out'}
      split: {allOf: [{<<: *by_heading, additionalProperties: {type: array, minItems: 1, items: {type: string}}}]}
      missing: {allOf: [{<<: *by_heading, additionalProperties: *cells}]}
      time_columns: *names
      time_format:
        anyOf:
          - type: string
            pattern: '%[YyG]|^(?i:(millisecond|second|minute|hour|day)s? since) '
            description: a format with the year, as "%d/%m/%Y %H:%M", or a count, as "hours since 2021-01-01"
          - *none
      date_order: {anyOf: [{enum: [dmy, mdy, ymd]}, *none]}
      stamp: {anyOf: [{enum: [start, end]}, *none]}
      period_minutes: {anyOf: [{type: number, exclusiveMinimum: 0, maximum: 44640}, *none]}
      name_pattern: *optional_text
      preamble_pattern: *optional_text
      places_file: *optional_text
      site_drift: {anyOf: [{type: number, minimum: 0, maximum: 1}, *none]}

<<: *section
properties:
  name:
    type: string
    pattern: '^[^./\\{}\x00-\x1f][^/\\{}\x00-\x1f]{0,99}$'
    description: a name for the results folder, without slashes, braces or a leading dot
  seed: *whole
  leads: {type: integer, minimum: 1, maximum: 168}
  methods: {<<: *list, items: *method}
  input:
    <<: *section
    properties:
      files: {type: array, items: *text, description: a list of paths or globs}
      target: {enum: [wind, power]}
      archive: *optional_text
      synthetic:
        anyOf:
          - <<: *section
            required: [sites, years, outline]
            properties:
              sites: {type: integer, minimum: 10}
              years: *count
              outline: *flag
              nonstationary: *flag
          - *none
      variables:
        <<: *section
        properties:
          speed: *optional_text
          direction: *optional_text
          eastward: *optional_text
          northward: *optional_text
          upper_speed: *optional_text
          power: *optional_text
          time: *optional_text
          latitude: *optional_text
          longitude: *optional_text
          site: *optional_text
      availability: *optional_text
      covariates: {type: array, uniqueItems: true, items: *text}
      sites: *optional_text
      capacity: *auto_positive
      time_zone: *optional_text
      units: *optional_text
      height: *auto_positive
      upper_height: {anyOf: [*positive, *none]}
      missing_values: *missing_values
      table: *table
      checks: *flag
      max_missing: {type: number, minimum: 0, maximum: 1}
      spin_up_hours: *from_zero
      stamp: {enum: [auto, instant, start, end]}
      step: *optional_text
      average_to_hours: *flag
  weather_model:
    anyOf:
      - &weather_model
        <<: *section
        properties:
          name: *optional_text
          files: {type: array, items: *text, description: a list of paths or globs}
          delay_hours: {anyOf: [*from_zero, *none]}
          height: *auto_positive
          members: {enum: [control, all]}
          covariates: {type: array, items: *text, uniqueItems: true}
          variables:
            <<: *section
            properties:
              speed: *optional_text
              direction: *optional_text
              eastward: *optional_text
              northward: *optional_text
              time: *optional_text
              latitude: *optional_text
              longitude: *optional_text
              site: *optional_text
          time_zone: *optional_text
          units: *optional_text
          missing_values: *missing_values
          table: *table
      - {type: array, items: *weather_model}
  schedule:
    <<: *section
    properties:
      issue_times: {type: array, items: *text, uniqueItems: true}
      horizon: {enum: [next_day, leads]}
      time_zone: *optional_text
  region:
    <<: *section
    properties:
      box:
        anyOf:
          - <<: *section
            required: [west, south, east, north]
            properties: {west: *longitude, south: *latitude, east: *longitude, north: *latitude}
          - *none
      polygon: *optional_text
      land_only: *flag
  periods:
    anyOf:
      - <<: *section
        required: [train, validation, test]
        properties: {train: *days, validation: *days, test: *days}
      - *none
  trend:
    <<: *section
    properties:
      yearly: {type: integer, minimum: 0, maximum: 12}
      daily: {type: integer, minimum: 0, maximum: 12}
      other_hours: {type: array, uniqueItems: true, items: *positive}
      drop_leap_day: *flag
      transform: {enum: [sqrt, none]}
  knots:
    <<: *section
    properties:
      spacing: {anyOf: [*from_zero, *auto]}
      windy_speed: *auto_positive
      windy_separation: *from_zero
      most: {anyOf: [*count, *none]}
      count: {anyOf: [*count, *none]}
      sites: {anyOf: [{type: array, minItems: 1, items: *text}, *text, *none]}
  spatial:
    <<: *section
    properties:
      engine: {enum: [native, convospat]}
      mixture: *optional_text
      components: {anyOf: [*count, {enum: [auto, published]}, *text]}
      radius: *auto_positive
      max_sites: {type: integer, minimum: 5, maximum: 5000}
      hours: *count
      period: {enum: [before_test, train, validation]}
      likelihood: {enum: [ml, reml]}
      bandwidth: *auto_positive
      holdout:
        anyOf:
          - {type: number, exclusiveMinimum: 0, exclusiveMaximum: 1}
          - {type: array, minItems: 1, items: *text}
          - *none
  esn:
    <<: *section
    properties:
      members: *count
      states: {anyOf: [*states, *state_counts, *auto]}
      lags: {anyOf: [*lags, *lag_counts]}
      leak_rate: {anyOf: [*share, *shares]}
      spectral_radius: {anyOf: [*from_zero, *radii, *auto]}
      ridge: {anyOf: [*positive, *positives, *auto]}
      recurrent_scale: {anyOf: [*positive, *positives]}
      input_scale: {anyOf: [*positive, *positives, *auto]}
      recurrent_density: {anyOf: [*share, *shares, *auto]}
      input_density: {anyOf: [*share, *shares, *auto]}
      quadratic: *flag
      activation: {enum: [tanh, relu]}
  plus:
    <<: *section
    properties:
      members: {anyOf: [*count, *none]}
      states: {anyOf: [*states, *state_counts, *auto, *none]}
      lags: {anyOf: [*lags, *lag_counts, *none]}
      leak_rate: {anyOf: [*share, *shares, *none]}
      spectral_radius: {anyOf: [*from_zero, *radii, *auto, *none]}
      ridge: {anyOf: [*positive, *positives, *auto, *none]}
      recurrent_scale: {anyOf: [*positive, *positives, *none]}
      input_scale: {anyOf: [*positive, *positives, *auto, *none]}
      recurrent_density: {anyOf: [*share, *shares, *auto, *none]}
      input_density: {anyOf: [*share, *shares, *auto, *none]}
      quadratic: {anyOf: [*flag, *none]}
      activation: {anyOf: [{enum: [tanh, relu]}, *none]}
      vector: *flag
      clock: *flag
      cycles: *flag
      shortcut_lags: {type: integer, minimum: 0, maximum: 24}
      correction: *flag
      conditional_intervals: *flag
      components: {anyOf: [*count, {enum: [auto, all]}]}
  site_net:
    <<: *section
    properties:
      members: *auto_count
      width: {anyOf: [{type: integer, minimum: 4, maximum: 1024}, *auto]}
      passes: *count
      rows: {type: integer, minimum: 10000}
  nwp_net:
    <<: *section
    properties:
      enabled: *flag
      members: *auto_count
      width: {type: integer, minimum: 4, maximum: 1024}
      passes: *count
  search:
    <<: *section
    properties:
      budget: {type: integer, minimum: 2}
      members: *count
  eof:
    <<: *section
    properties:
      count: *auto_count
      standardise: *flag
  arima:
    <<: *section
    properties:
      engine: {enum: [native, statsmodels]}
      p: {anyOf: [*orders, *auto]}
      d: {<<: *list, items: {type: integer, minimum: 0, maximum: 2}}
      q: {anyOf: [*orders, *auto]}
  var:
    <<: *section
    properties:
      lags: *lag_counts
      ridge: *positives
  frk:
    <<: *section
    properties:
      time_radius: {type: array, minItems: 1, uniqueItems: true, items: {type: number, minimum: 1, maximum: 5}}
      resolutions: {anyOf: [{type: integer, minimum: 1, maximum: 4}, *auto]}
      window: {type: integer, minimum: 2, maximum: 24}
      iterations: *count
  calibration:
    <<: *section
    properties:
      levels: {<<: *list, items: {type: number, minimum: 0.01, maximum: 0.999}}
  power:
    <<: *section
    properties:
      farms: *optional_text
      illustrative_farms: *auto_count
      curves: *optional_text
      shear: {anyOf: [{type: number, minimum: -1, maximum: 1}, *auto, *text]}
      lead: *auto_count
      ramp: *share
      price: *from_zero
      currency: *text
      imbalance:
        anyOf:
          - <<: *section
            required: [shortfall, surplus]
            properties: {shortfall: {type: number}, surplus: {type: number}}
          - *text
          - *none
  lorenz:
    <<: *section
    properties:
      enabled: *flag
      replicates: *count
      eta: {<<: *list, items: {type: number, minimum: 0, maximum: 5}}
  model:
    <<: *section
    properties:
      method: {} # likewise: auto, or a method that can be served
      write: {anyOf: [*flag, *auto]}
      limit_mb: {type: number, exclusiveMinimum: 0}
      refit: *flag
  output:
    <<: *section
    properties:
      forecasts: {type: array, uniqueItems: true, items: *method}
      published: *flag
  jobs:
    <<: *section
    properties:
      members: *count
      trials: *count
      components: *count
      sites: *count
      lorenz: *count
  memory_mb: *auto_count
  sweep: {} # each variant is checked as a config of its own
  folds: {type: integer, minimum: 1, maximum: 20}
  fold: {anyOf: [*count, *none]}
  custom_methods:
    type: object
    description: 'an entry for each name, as {ridge: {estimator: "sklearn.linear_model:Ridge"}}'
    additionalProperties:
      <<: *section
      properties:
        estimator:
          anyOf:
            - type: string
              pattern: '^(.+\.py|\w+(\.\w+)*):\w+$'
              description: a class as "package.module:Class" or "file.py:Class"
            - *none
        options: {allOf: [{type: [object, "null"], description: "the estimator's arguments, as {alpha: 100}"}]}
        lags: {type: integer, minimum: 1, maximum: 336}
        at: {enum: [knots, sites]}
        files: {type: array, items: *text, description: a list of paths or globs}
        units: *optional_text
        stamp: {enum: [start, end]}
