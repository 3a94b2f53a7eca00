site_name: corrsmooth
site_description: Smoothing under autocorrelated noise
copyright: © 2026–2027 the corrsmooth developers. BSD 3-clause licence.
use_directory_urls: false # so that site/index.html works without a server

theme:
  name: material
  font: false # the site asks nothing of any other host
  features: [content.code.copy, navigation.sections, navigation.footer]
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

hooks: [docs/hooks/commands.py, docs/hooks/equations.py]
exclude_docs: /hooks/

markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false

nav:
  - index.md
  - tutorial.md
  - How to:
      - how-to/trend-map.md
      - how-to/sensor-change.md
      - how-to/el-nino.md
      - how-to/concentrations.md
      - how-to/daily-product.md
      - how-to/bulletin.md
      - how-to/thresholds.md
      - how-to/ensemble.md
      - how-to/heatwaves.md
      - how-to/other-tools.md
  - Smoothing:
      - library.md
      - auto.md
      - bulletin.md
      - pooling.md
      - history.md
      - methods.md
      - report.md
      - commands.md
      - api.md
  - Input:
      - tables.md
      - grids.md
      - values.md
      - time.md
  - Large jobs:
      - pipeline.md
      - screening.md
      - outputs.md
      - operations.md
  - Evidence:
      - accuracy.md
      - papers.md
      - performance.md
      - references.md
  - Contributing:
      - architecture.md
