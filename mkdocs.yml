site_name: tep-ray
site_description: Transmission expansion planning that knows about transient stability
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site also opens from a folder
theme:
  name: readthedocs
  highlightjs: false  # which would come from a CDN
extra_css: [tables.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Tasks:
      - Import a grid: importing.md
      - Assess a grid or a plan: assess.md
      - Find what a bus can take: capacity.md
      - Choose a method and criteria: choosing.md
      - Define security: security.md
      - Offer lines and projects: projects.md
      - Plan on a year of hours: hours.md
      - Plan with storage: storage.md
      - Run, stop and continue: runs.md
      - Read the results: results.md
      - Compare futures: sweeps.md
      - Hand a plan back to PSS/E: export.md
      - Run on a cluster: cluster.md
      - Estimate run times: performance.md
  - Method:
      - Stability limits: method.md
      - Dispatch and search: search.md
      - How far to trust it: validation.md
  - Reference:
      - Scenario: scenario.md
      - Hourly tables: series.md
      - Dynamic models: models.md
      - Python: api.md
      - Glossary: glossary.md
      - Change the code: architecture.md
