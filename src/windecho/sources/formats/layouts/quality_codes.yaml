# What the codes in a column of quality flags mean. The first scheme that fits is taken.
#   code_heading, other_heading: patterns of the flags' heading, or of any other in the table,
#                               in lower case and without punctuation
#   failed, kept:               the codes that make a reading a gap, and those known not to
#   failed_pattern:             a regular expression of further codes that fail
#   failed_by_source:           replaces `failed` in rows with this code in the `..._source_code` column

- name: QARTOD
  link: https://ioos.noaa.gov/project/qartod/
  code_heading: qartod|qcagg
  failed: ["4", "9"]
  kept: ["1", "2", "3"]

# The ISD format document, and table 3 of GHCNh's. In some of GHCNh's sources, 5 is "removed".
# Each letter of GHCNh's own names a check that the value failed; ISD's letters mark edits.
- &noaa
  name: NOAA's ISD and GHCNh
  link: https://www.ncei.noaa.gov/products/global-historical-climatology-network-hourly
  other_heading: ^wind.*(measurementcode|sourcecode|reporttype)$
  failed: ["3", "7"]
  failed_pattern: "[LoFUDdWKCTShVwNEpH]+"
  kept: ["0", "1", "2", "4", "5", "6", "9"]
  failed_by_source: {"220": &removed ["3", "5"], "221": *removed, "222": *removed, "223": *removed, "347": *removed, "348": *removed}

- <<: *noaa
  code_heading: ^wind(speed(rate)?|direction(angle)?|gust)qualitycode$
  other_heading: ^(usaf|wban)
  failed_pattern: "[LoFDdWKTShVwNEpH]+"

# Meteostat fills the gaps in its observations with forecasts, and names each value's source.
- name: Meteostat
  link: https://dev.meteostat.net/formats.html
  code_heading: ^(wspd|wdir)source$
  failed: []
  failed_pattern: ".*(mosmix|forecast|model).*"
  kept: [metar, synop, isd_lite, dwd_hourly, dwd_poi, eccc_hourly]
