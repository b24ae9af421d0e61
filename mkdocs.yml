# The manual as a site. Build it with `make docs`, and open site/index.html.
site_name: vidqoe
use_directory_urls: false  # So that it can be read from disk, with no server.
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: notebooks/*_*.md
hooks: [docs/site_hook.py]

theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from another host.
  navigation_depth: 2
extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here:
      - Overview: index.md
      - tutorial.md
      - glossary.md
  - "Guides: answer a question":
      - which-scheduler.md
      - cell-capacity.md
      - Settings for a lossy link: lossy-link.md
      - Size and frame rate: size-and-rate.md
      - viewing.md
      - scores.md
  - "Guides: simulate":
      - studies.md
      - comparing.md
      - long-studies.md
      - transport.md
      - layers.md
      - extending.md
      - python.md
      - studies/index.md
      - notebooks/index.md
  - "Guides: measure real video":
      - captures.md
      - measuring.md
      - monitoring.md
      - live.md
      - evalvid.md
  - "Guides: ratings and models":
      - subjective-tests.md
      - rating-sheets.md
      - training.md
  - What is modelled:
      - video.md
      - layers-model.md
      - lte.md
      - wifi.md
      - transport-model.md
      - overall-score.md
      - models.md
      - metrics.md
      - alarms.md
      - captures-model.md
  - How we know:
      - Validation: validation.md
      - speed.md
      - papers.md
      - sources.md
      - credits.md
  - Reference:
      - commands.md
      - links.md
      - What each column means: columns.md
      - files.md
      - Python reference: reference.md
      - CHANGELOG.md
      - development.md
