# `make docs` builds the manual into site/. It opens from disk, and fetches nothing.
site_name: metapop
site_description: A spatial epidemic simulator with commuters and a school calendar
strict: true

# Every page of docs/ has a line here. CONTRIBUTING.md is named as if it were one of them.
nav:
  - Start here:
      - index.md
      - study-schools.md
      - study-forecast.md
      - study-island.md
  - How-to:
      - countries.md
      - files.md
      - disease.md
      - winter.md
      - scenarios.md
      - comparing.md
      - optimise.md
      - maps.md
      - calibration.md
      - forecasting.md
      - calendars.md
      - commuting.md
      - contacts.md
      - individuals.md
      - own-model.md
      - vaccination.md
      - immunity.md
      - scale.md
      - upgrading.md
  - Reference:
      - run-file.md
      - keys.md
      - commands.md
      - python.md
      - results.md
      - data.md
  - Methods:
      - model.md
      - input-methods.md
      - calibration-method.md
      - forecast-method.md
      - other-models.md
      - literature.md
  - Validation:
      - validation.md
      - speed.md
  - Development:
      - CONTRIBUTING.md
      - design.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  custom_dir: tools/site/theme
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow

extra_css: [manual.css]
extra:
  generator: false
  polyfills: [iframe-worker.js]  # under this name, it stands in for one from the network

hooks: [tools/site/hooks.py]

plugins:
  - search:
      separator: '[\s\-.,:=\[\]()"/]+'  # so that `immune` finds `disease.immune`
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }  # a test's job
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            line_length: 72
            members_order: source
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }  # as on GitHub
