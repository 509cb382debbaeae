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
      - Choose a method and criteria: choosing.md
      - Add projects: projects.md
      - Plan on a year of hours: hours.md
      - Run on a cluster: cluster.md
      - Compare futures: sweeps.md
      - Read the results: results.md
      - Hand a plan back to PSS/E: export.md
  - Method:
      - Stability limits: method.md
      - Dispatch and search: search.md
      - Validation: validation.md
      - Performance: performance.md
  - Reference:
      - Glossary: glossary.md
      - Scenario: scenario.md
      - Criteria and contingencies: security.md
      - Hourly tables: series.md
      - Dynamic models: models.md
      - Runs, caches and faults: runs.md
      - Python: api.md
      - Architecture: architecture.md
