site_name: despread
site_description: A generator of verified radio-receiver hardware
site_dir: build/site
strict: true
# Links name files, so the site also opens straight from its folder.
use_directory_urls: false

theme:
  name: material
  font: false # the reader's own, so that a page fetches nothing from elsewhere
  palette:
    primary: blue grey
    accent: deep orange
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]

extra_css: [site.css]
hooks: [manual/site.py]
plugins: [search]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Tasks:
      - tasks/microphone.md
      - tasks/converter.md
      - tasks/channel.md
      - tasks/sync-word.md
      - tasks/ranging.md
      - tasks/spread-spectrum.md
      - tasks/gps-search.md
      - tasks/position.md
      - tasks/gps-receiver.md
      - tasks/satellite.md
      - tasks/amaranth.md
  - Cores:
      - cores/index.md
      - Correlators:
          - all-lag: cores/all-lag.md
          - gps-acquire: cores/gps-acquire.md
          - code-search: cores/code-search.md
          - tracker: cores/tracker.md
          - dsss-receiver: cores/dsss-receiver.md
          - multiplexed: cores/multiplexed.md
          - matched: cores/matched.md
          - golay: cores/golay.md
          - ls: cores/ls.md
      - Transmitter:
          - spreader: cores/spreader.md
      - Filters:
          - cic: cores/cic.md
          - cic-interpolator: cores/cic-interpolator.md
          - ddc: cores/ddc.md
          - fir: cores/fir.md
      - Synchronisation:
          - retiming-cic: cores/retiming-cic.md
          - timing: cores/timing.md
          - timing at few samples per symbol: cores/timing-interpolating.md
          - timing with dual differentiators: cores/timing-dual.md
          - agc: cores/agc.md
          - carrier: cores/carrier.md
          - psk-receiver: cores/psk-receiver.md
          - fsk-receiver: cores/fsk-receiver.md
          - deframer: cores/deframer.md
  - Reference:
      - reference/glossary.md
      - Using a core:
          - reference/interface.md
          - reference/api.md
          - reference/simulation.md
          - reference/export.md
          - reference/pins.md
          - reference/registers.md
          - reference/peak-readout.md
          - reference/thresholds.md
          - reference/arrivals.md
          - reference/cic-vendors.md
      - Files and signals:
          - reference/captures.md
          - reference/outputs.md
          - reference/codes.md
          - reference/modulators.md
      - Commands:
          - reference/plan.md
          - reference/acquire.md
          - reference/track.md
          - reference/navigation.md
          - reference/demod.md
          - reference/demod-fsk.md
          - reference/demod-code.md
          - reference/range.md
          - reference/activity.md
          - reference/reproduce.md
      - Boards:
          - reference/boards.md
          - reference/live.md
          - reference/converters.md
          - reference/recording.md
          - reference/link.md
      - The project:
          - reference/performance.md
          - reference/architecture.md
