site_name: tngraph
site_description: Tensor networks as graphs, rewritten by rules
strict: true
use_directory_urls: false  # so that the pages also open as plain files
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
watch: [examples, tngraph]

theme:
  name: material
  font: false  # the site loads nothing from the internet
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
  palette:
    - scheme: default
      primary: blue grey
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/parameters.py]
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
              warn_unknown_params: false  # griffe does not know the signature of a NamedTuple
            docstring_section_style: list
            heading_level: 3
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_labels: false
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - How to work with networks:
      - how-to/build-a-network.md
      - how-to/look-at-a-network.md
      - how-to/run-a-schedule.md
      - how-to/write-a-rule.md
      - how-to/write-an-algorithm.md
      - how-to/apply-gates.md
      - how-to/get-tensors-and-gradients.md
      - how-to/coming-from-elsewhere.md
  - How to solve models:
      - how-to/define-a-model.md
      - how-to/compute-a-partition-function.md
      - how-to/measure-observables.md
      - how-to/solve-an-infinite-lattice.md
      - how-to/study-a-critical-point.md
      - how-to/minimize-and-sample.md
      - how-to/solve-a-quantum-model.md
      - how-to/run-a-parameter-sweep.md
  - Explanations:
      - explanation/rewriting.md
      - explanation/tns.md
      - explanation/coarse-grainings.md
      - explanation/other-methods.md
      - explanation/symmetry.md
      - explanation/strong-couplings.md
      - explanation/observables.md
      - explanation/quantum.md
      - explanation/error-bar.md
      - explanation/performance.md
      - explanation/architecture.md
  - Reference:
      - Overview: reference/index.md
      - reference/networks.md
      - reference/pictures.md
      - reference/rules.md
      - reference/selectors.md
      - reference/schedules.md
      - reference/models.md
      - reference/solving.md
      - reference/command-line.md
      - reference/formats.md
      - reference/warnings.md
      - reference/glossary.md
