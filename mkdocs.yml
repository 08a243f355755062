site_name: liefinder
site_dir: outputs/site
strict: true
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false
extra_css: [tables.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions: [pymdownx.superfences]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            members: false
            show_bases: false
            show_root_heading: true
            show_signature: false
            show_source: false

nav:
  - Start: index.md
  - Tutorials: [guide.md, paper.md]
  - How to:
      - functions.md
      - tables.md
      - actions.md
      - conditions.md
      - groups.md
      - conservation.md
      - equations.md
      - networks.md
      - answers.md
      - cluster.md
      - lightning.md
  - Reference: [configuration.md, api.md, results.md, limits.md, glossary.md]
  - Method: [method.md, calibration.md, performance.md, architecture.md]
