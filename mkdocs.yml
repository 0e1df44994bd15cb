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
      - A microphone: tasks/microphone.md
      - A converter: tasks/converter.md
      - An HF channel: tasks/channel.md
      - A sync-word detector: tasks/sync-word.md
      - A satellite recording: tasks/satellite.md
      - Ultrasonic ranging: tasks/ranging.md
      - A spread-spectrum link: tasks/spread-spectrum.md
      - A GPS search: tasks/gps-search.md
      - A GPS position: tasks/position.md
      - A GPS receiver on a board: tasks/gps-receiver.md
      - A core in Amaranth: tasks/amaranth.md
  - Cores:
      - cores/index.md
      - Filters:
          - cic: cores/cic.md
          - ddc: cores/ddc.md
          - fir: cores/fir.md
          - cic-interpolator: cores/cic-interpolator.md
      - Correlators:
          - multiplexed: cores/multiplexed.md
          - matched: cores/matched.md
          - golay: cores/golay.md
          - ls: cores/ls.md
          - all-lag: cores/all-lag.md
      - Spread spectrum and GNSS:
          - spreader: cores/spreader.md
          - gps-acquire: cores/gps-acquire.md
          - code-search: cores/code-search.md
          - tracker: cores/tracker.md
          - dsss-receiver: cores/dsss-receiver.md
      - Symbols and frames:
          - psk-receiver: cores/psk-receiver.md
          - fsk-receiver: cores/fsk-receiver.md
          - deframer: cores/deframer.md
          - agc: cores/agc.md
          - timing: cores/timing.md
          - timing at few samples per symbol: cores/timing-interpolating.md
          - timing with dual differentiators: cores/timing-dual.md
          - carrier: cores/carrier.md
          - retiming-cic: cores/retiming-cic.md
  - Reference:
      - reference/glossary.md
      - Using a core:
          - reference/interface.md
          - reference/api.md
          - reference/simulation.md
          - reference/export.md
          - reference/registers.md
          - reference/pins.md
          - reference/cic-vendors.md
      - Finding a peak:
          - reference/peak-readout.md
          - reference/thresholds.md
          - reference/arrivals.md
      - Files and signals:
          - reference/captures.md
          - reference/outputs.md
          - reference/codes.md
          - reference/modulators.md
      - Commands:
          - reference/plan.md
          - reference/demod.md
          - reference/demod-fsk.md
          - reference/demod-code.md
          - reference/range.md
          - reference/acquire.md
          - reference/track.md
          - reference/navigation.md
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
