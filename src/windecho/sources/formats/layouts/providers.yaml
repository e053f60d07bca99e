# The layouts of providers' tables. The first that fits a file is taken.
#   name, link:      for messages, and the provider's own description of the layout
# A layout is recognised by
#   text, file_name: regular expressions, sought in the file's first lines and in its name; or by
#   headings:        all of which the header must have. One between slashes is a regular expression
# and is read by
#   table:           the settings of `input.table` (docs/tables.md), over which the user's own win.
#                    A unit in `rename` counts only if the file states none, and {target} is what is forecast
#   time_zone:       of stamps that state none, unless `input.time_zone` is set
#   zones_file:      the `name` of a file beside the table that gives the zone by period, and a
#                    `pattern` of its lines with the groups start, end (as YYYYMMDD) and zone
#   late_minutes:    by which the stamps follow the time at which the values were read
#   stamp:           instant, or start if a value is the mean of the period that starts then
#   zone_labels:     the zone that an abbreviation in the file stands for
#   caution:         a `note` for the user, if the table has times `before` a date
#   refusal:         the cause and the remedy, for a file that holds nothing to read

- name: NOAA's ISD
  link: &isd https://www.ncei.noaa.gov/data/global-hourly/doc/isd-format-document.pdf
  headings: [STATION, DATE, REPORT_TYPE, WND]
  time_zone: UTC
  table:
    split:
      WND: [wind_direction, wind_direction_quality_code, wind_type, wind_speed (0.1 m/s), wind_speed_quality_code]
    where: &reports {REPORT_TYPE: "/(?!SO[DM]).*/"} # not the summaries of a day or a month
    missing: {wind_speed: 9999}
    site_drift: 0.1

- name: NOAA's raw ISD
  link: *isd
  text: '\A\d{4}\w{6}\d{17}.[+-]\d{5}[+-]\d{6}'
  time_zone: UTC
  table:
    widths: [4, 11, 12, 1, 6, 7, 5, 14, 3, 1, 1, 4, 1]
    columns: [length, station, time, source, latitude (0.001 deg), longitude (0.001 deg), REPORT_TYPE, other,
              wind_direction, wind_direction_quality_code, wind_type, wind_speed (0.1 m/s), wind_speed_quality_code]
    where: *reports
    missing: {wind_speed: 9999, latitude: 99999, longitude: 999999}
    site_drift: 0.1

- name: NOAA's ISD-Lite
  link: https://www.ncei.noaa.gov/pub/data/noaa/isd-lite/isd-lite-format.txt
  text: '\A\d{4} \d\d \d\d \d\d(?=.{48}$)( +-?\d+){8}$'
  time_zone: UTC
  table:
    columns: [year, month, day, hour, temperature (0.1 degC), dew_point (0.1 degC), pressure (0.1 hPa),
              wind_direction, wind_speed (0.1 m/s), sky_cover, rain_1h (0.1 mm), rain_6h (0.1 mm)]
    name_pattern: '^(?P<site>\w{6}-\d{5})-\d{4}'

- name: NOAA's GHCNh
  link: https://www.ncei.noaa.gov/products/global-historical-climatology-network-hourly
  headings: [Station_name, wind_speed, wind_speed_Measurement_Code]
  time_zone: UTC
  table:
    rename: {wind_speed: wind_speed (m/s), "/wind_.*_(Measurement_Code|Report_Type|Source_Station_ID)/": ""}
    site_drift: 0.1

- name: NDBC
  link: https://www.ndbc.noaa.gov/faq/measdes.shtml
  text: '\A#?YY(YY)? +MM +DD +hh '
  time_zone: UTC
  table:
    header_row: 1
    rename: {/W?SPD/: WSPD (m/s)}
    missing: {/PRES|BAR/: 9999, /ATMP|WTMP|DEWP|MWD/: 999, /GST|WVHT|DPD|APD|VIS|TIDE/: 99}
    name_pattern: '^(?P<site>[a-z0-9]{5})([a-z0-9]\d{4})?\.' # 41001h2020.txt, 4100112024.txt, 41001.txt

- name: DWD's notes on a station
  link: &dwd https://opendata.dwd.de/climate_environment/CDC/observations_germany/climate/hourly/wind/
  file_name: '^Metadaten_\w+_\d{5}\.(txt|html)$'
  refusal: [it describes a station of DWD and has no readings, Give the whole zip or its produkt file]

- &dwd_tables
  name: DWD
  link: *dwd
  headings: [MESS_DATUM, /FF_10|FX_10/]
  time_zone: UTC
  caution: {before: "2000-01-01", note: "DWD's stamps before 2000 may be in MEZ, which is UTC+1: see Metadaten_Parameter in its zip."}
  table:
    rename:
      /F|FF|FF_10|FM/: wind speed (m/s)
      /D|DD|DD_10/: wind direction (deg) # 990, for variable, is out of range and so a gap
      /FX(_10|_911)?/: wind gust speed (m/s)
      Geogr.Breite: latitude
      Geogr.Laenge: longitude
      Stationsname: name
    name_pattern: '_(?P<number>\d{5})\.txt$'
    places_file: Metadaten_Geographie_{number}.txt # its last row is the station's place today
    site_drift: 0.1

- <<: *dwd_tables
  headings: [MESS_DATUM]
  zones_file:
    name: Metadaten_Parameter_*_{number}.txt
    pattern: '^ *\d+; *(?P<start>\d{8}); *(?P<end>\d*);[^;]*; *(F|FF|FM) *;.*\bin (?P<zone>MEZ|UTC)\b'
  zone_labels: {MEZ: UTC+1, UTC: UTC}
  caution: {before: "2025-01-01", note: "At some of DWD's stations the stamps are in MEZ, which is UTC+1, until 2024. Give the whole zip, whose Metadaten_Parameter says which."}

- name: KNMI
  link: https://www.knmi.nl/nederland-nu/klimatologie/uurgegevens
  headings: [STN, YYYYMMDD]
  time_zone: UTC
  table:
    rename: {/(FH|FF)/: '\1 (0.1 m/s)', FG: daily wind speed (0.1 m/s)}

- name: INMET
  link: https://portal.inmet.gov.br/dadoshistoricos
  headings: ['/Data.*/', '/Hora.*/', '/VENTO.*VELOCIDADE.*|Vel\. Vento.*/']
  time_zone: UTC
  table:
    rename:
      /Data( Medicao)?/: date
      /Hora( Medicao)?/: hour
      /VENTO.*VELOCIDADE.*|Vel\. Vento.*/: wind speed (m/s)
      /VENTO.*DIRE.*|Dir\. Vento.*/: wind direction (deg)
      /VENTO.*RAJADA.*|Raj\. Vento.*/: wind gust speed (m/s)
    date_order: dmy
    preamble_pattern: '^(C.DIGO[^:]*:;? *(?P<site>\w+)|(ESTA..O|Nome):;?(?P<label>[^;\n]+)|LATITUDE:;? *(?P<latitude>[-\d,.]+)|LONGITUDE:;? *(?P<longitude>[-\d,.]+))'
    site_drift: 0.1

- name: Meteostat
  link: https://dev.meteostat.net/formats.html
  headings: [wspd, '/wpgt|(wspd|wdir)_source|coco|tsun|rhum/']
  table:
    rename: {wspd: wspd (km/h)}

- name: ASOS
  link: https://mesonet.agron.iastate.edu/request/download.phtml
  headings: [/sknt.*/]
  table: &asos
    rename: {sknt: sknt (knots), sped: reported wind speed (mph)}

- name: ASOS
  link: https://mesonet.agron.iastate.edu/request/download.phtml
  headings: [sped, valid]
  table: *asos

- name: ENTSO-E
  link: &entsoe https://transparency.entsoe.eu/
  headings: ['/MTU( \(.*\))?/']
  zone_labels: {CET: Europe/Brussels, CEST: Europe/Brussels, EET: Europe/Athens, EEST: Europe/Athens, WET: Europe/Lisbon, WEST: Europe/Lisbon}
  table:
    rename: {/MTU.*/: time, '/Wind O(n|ff)shore +- Actual Aggregated.*/': power (MW)}
    where: {Production Type: /Wind.*/}
    missing: {/.*/: n/e}
    date_order: dmy

- name: ENTSO-E's file library
  link: *entsoe
  headings: [/DateTime.*/, ProductionType, /ActualGenerationOutput.*/]
  time_zone: UTC
  table:
    rename: {/ActualGenerationOutput.*/: power (MW)}
    where: {ProductionType: /Wind.*/}

- name: Elexon
  link: &elexon https://bmrs.elexon.co.uk/api-documentation
  headings: [SettlementDate, SettlementPeriod, /BM ?Unit( ?ID)?/, Quantity]
  time_zone: Europe/London
  table:
    rename: {Quantity: power (MWh), /BM ?Unit( ?ID)?/: site, HalfHourEndTime: ""}
    time_columns: [SettlementDate, SettlementPeriod]
    date_order: dmy
    period_minutes: 30

- name: Elexon
  link: *elexon
  headings: [SettlementDate, SettlementPeriod, /Fuel ?Type|Psr ?Type|CCGT/]
  time_zone: Europe/London
  table:
    rename: {/Generation|Quantity|WIND/: power (MW)}
    where: {/Fuel ?Type|Psr ?Type/: /Wind.*/}
    date_order: dmy
    period_minutes: 30

- name: Elexon's BMRS
  link: *elexon
  text: '\A(HDR.*\n)?FUELHH,\d{8},\d'
  time_zone: Europe/London
  table:
    columns: [record, Settlement Date, Settlement Period, CCGT, OIL, COAL, NUCLEAR, WIND, ...]
    rename: {WIND: power (MW)}
    where: {record: FUELHH}
    period_minutes: 30

- name: ERCOT
  link: https://www.ercot.com/mp/data-products/data-product-details?id=NP4-732-CD
  headings: [DELIVERY_DATE, HOUR_ENDING, /.*SYSTEM_?WIDE.*/]
  time_zone: America/Chicago
  table:
    rename:
      /(ACTUAL|GEN)_?SYSTEM_?WIDE|SYSTEM_WIDE(_GEN)?/: power (MW)
      /(?:ACTUAL|GEN)_(.+)/: regional power (MW)
    date_order: mdy

- name: ERCOT's fuel mix
  link: https://www.ercot.com/gridinfo/generation
  headings: [Date, Fuel, Settlement Type]
  time_zone: America/Chicago
  table:
    rename: {value: power (MWh)}
    where: {Fuel: Wind}
    date_order: mdy

- &aemo
  name: AEMO
  link: https://nemweb.com.au/Reports/Current/MMSDataModelReport/
  headings: [DUID, SETTLEMENTDATE, /SCADAVALUE|INITIALMW/]
  late_minutes: 5 # the stamp ends the dispatch interval at whose start these are read
  stamp: instant
  time_zone: UTC+10 # market time, in every state and season
  table:
    rename:
      /SETTLEMENTDATE|INTERVAL_DATETIME/: time
      DUID: site
      /SCADAVALUE|MWH_READING|INITIALMW/: power (MW) # MWH_READING is in MW too
    # Data rows start with D and the name of their table. Others are comments or headers.
    where: {I: D, UNIT_SCADA: UNIT_SCADA, GEN_DUID: GEN_DUID, UNIT_SOLUTION: UNIT_SOLUTION, INTERVENTION: 0}
    date_order: dmy

- <<: *aemo
  headings: [DUID, /SETTLEMENTDATE|INTERVAL_DATETIME/]
  late_minutes: 0

- name: Campbell's TOA5
  link: https://s.campbellsci.com/documents/us/manuals/loggernet.pdf
  text: '\A"?TOA5"?[,;\t]'
  table:
    header_row: 2
    rename: # the outputs of the WindVector instruction
      /(.+)_(S|D1)_WVT/: '\1'
      /(.+)_(U|DU)_WVT/: '\1 vector'
      /(.+)_SD[1U]_WVT/: '\1 std'
    missing: {/.*/: [7999, -7999]} # beyond the range of the logger's two-byte numbers
    preamble_pattern: '\A"?TOA5"?[,;\t]"?(?P<site>[^",;\t]+)'

- name: NRG
  link: https://github.com/nrgpy/nrgpy
  text: '^Export Parameters\W*$'
  stamp: start
  table:
    header_row: '/"?Timestamp"?[\t,;].*/'
    rename:
      /Ch\d+_Anem_(0*[1-9][\d.]*)(m|ft)_\w*_Avg_(.+)/: 'wind speed \1 \2 (\3)'
      /Ch\d+_Vane_(0*[1-9][\d.]*)(m|ft)_\w*_Avg_.+/: 'wind direction \1 \2 (deg)'
      /Ch\d+_Anem_.*_Avg_(.+)/: 'unplaced wind speed (\1)' # with no height, so the others go first
      /Ch\d+_Vane_.*_Avg_.+/: unplaced wind direction (deg)
    missing: {/.*/: -1000}
    preamble_pattern: '^Site (Number:\W*(?P<site>\w+)|Description:[\t,;](?P<label>[^\t\n]+))'

- name: WRF's tslist
  link: &wrf https://github.com/wrf-model/WRF/blob/master/run/README.tslist
  text: '\A.{37} \(.{16}\) \(.{9}\) \(.*\n *\d+ +\d+\.\d+ +\d+ +\d+ +\d+ '
  time_zone: UTC
  table:
    header_row: 1
    columns: [domain, ts_hour, location_number, ix, iy, t (K), q (kg/kg), u10 (m/s), v10 (m/s), psfc (Pa), ...]
    time_columns: [ts_hour]
    time_format: hours since {run}
    preamble_pattern: '\A(?P<label>.{26}).{5}(?P<site>.{6}) \((?P<latitude>.{7}),(?P<longitude>.{8})\)(.*(?P<run>\d{4}-\d\d-\d\d_[\d:]{8}))?'

- name: WRF's tslist profiles
  link: *wrf
  text: '\A.{37} \(.{16}\) \(.{9}\) \('
  refusal: [it is a profile from WRF's tslist and so at no fixed height, Give the .TS file]

- name: Nixtla
  link: https://nixtlaverse.nixtla.io/
  headings: [unique_id, ds, "y"]
  table:
    rename: {unique_id: site, ds: time, "y": "{target}"}
