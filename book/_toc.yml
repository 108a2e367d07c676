format: jb-book
root: index
parts:
  - caption: Tutorial
    chapters:
      - file: start
      - file: how_it_works
      - file: tlars
      - file: screening
      - file: lines
      - file: arrays
      - file: doa
  - caption: In practice
    chapters:
      - file: choosing
      - file: correlated
      - file: trust
      - file: your_data
      - file: large_data
  - caption: Case studies
    chapters:
      - file: amplifier
      - file: gps
      - file: spectra
      - file: genes
      - file: recordings
      - file: regression
  - caption: For R users
    chapters:
      - file: from_r
      - file: validating
  - caption: Reference
    chapters:
      - file: reference/glossary
      - file: reference/api
      - file: reference/signals
      - file: reference/rows
      - file: reference/serial
      - file: reference/responses
      - file: reference/cli
      - file: reference/files
      - file: reference/data
      - file: reference/doa
      - file: reference/lines
      - file: reference/studies
      - file: reference/r_compat
      - file: reference/limits
      - file: reference/performance
      - file: reference/compatibility
      - file: reference/bibliography
  - caption: For contributors
    chapters:
      - file: reference/architecture
      - file: reference/fast_path
