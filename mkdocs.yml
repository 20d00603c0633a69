site_name: planesde
site_description: SDEs in the plane and stochastic wave equations, for drifts that may jump
site_dir: build/site
strict: true
use_directory_urls: false
extra_css: [site.css]
hooks: [tools/site_pages.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Overview: index.md
      - Install: installing.md
      - Tutorial: tutorial.md
      - Gallery: gallery.md
  - Pose a problem:
      - Write coefficients: coefficients.md
      - Choose the noise: noise.md
      - Solve waves: waves.md
      - Read tables: tables.md
  - Get an answer:
      - Meet a tolerance: accuracy.md
      - Average on one grid: estimates.md
      - Whole paths and densities: whole-paths.md
      - Vary parameters: parameters.md
      - Fit parameters to data: fitting.md
      - Differentiate paths: derivatives.md
  - Explore the paper:
      - Run its theorem: studies.md
      - Select rectangles: rectangles.md
  - Look up:
      - API reference: api.md
      - Command line: cli.md
      - File format: file-format.md
      - Numerical methods: methods.md
      - Performance: performance.md
      - Architecture: architecture.md

theme:
  name: material
  font: false  # so that no page loads anything from elsewhere
  icon:
    logo: material/grid
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - {media: "(prefers-color-scheme: light)", scheme: default, primary: indigo}
    - {media: "(prefers-color-scheme: dark)", scheme: slate, primary: indigo}

markdown_extensions:
  - admonition
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            inherited_members: true
            docstring_section_style: list
            line_length: 80
            filters: ["!^_", "!^(of|continued_by|kinds)$"]
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
