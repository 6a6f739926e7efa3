site_name: etc-workbench
site_dir: build/site
strict: true
use_directory_urls: false
hooks: [tools/site_hooks.py]
extra_css: [style.css]

theme:
  name: material
  font: false # Web fonts would come from the network.
  features: [navigation.tabs, navigation.footer, content.code.copy, search.highlight]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that a repository's viewer gives, so that a link works in both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            show_bases: false
            show_root_heading: true
            preload_modules: [abstraction, scheduler, sims]
            separate_signature: true
            show_source: false

nav:
  - Home: index.md
  - Start:
      - start/choose.md
      - start/paper.md
      - start/pid.md
      - start/pendulum.md
  - Guides:
      - guides/dashboard.md
      - guides/faults.md
      - guides/can.md
      - guides/review.md
      - guides/redesign.md
      - guides/experiments.md
      - guides/firmware.md
      - guides/own-ideas.md
      - guides/upgrading.md
  - Reference:
      - reference/scenario.md
      - reference/matrices.md
      - reference/commands.md
      - reference/python.md
      - reference/api.md
      - reference/results.md
      - reference/review.md
      - reference/simulation.md
      - reference/firmware.md
      - reference/exports.md
      - reference/benchmarks.md
      - reference/glossary.md
  - Theory:
      - theory/performance.md
      - theory/deviation.md
      - theory/delta.md
      - theory/uncertainty.md
      - theory/jitter.md
      - theory/redesign.md
      - theory/can.md
      - theory/method.md
      - theory/deadlines.md
      - theory/stability.md
      - theory/delay.md
      - theory/scheduling.md
      - theory/game.md
      - theory/cross-checks.md
      - theory/choices.md
      - theory/node-rounding.md
  - Development:
      - development/architecture.md
      - development/measuring.md
      - development/manual.md
