site_name: tsdp_model
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [code.css, style.css]
exclude_docs: /tools/
hooks:
  - docs/tools/hooks.py
markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            heading_level: 3
            merge_init_into_class: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Basics:
      - primer.md
      - glossary.md
      - other-tools.md
      - troubleshooting.md
  - Tutorials:
      - tutorials/global-optimum.md
      - tutorials/nesbitt.md
      - tutorials/region-of-attraction.md
      - tutorials/shape-constraints.md
      - tutorials/quantum.md
      - tutorials/hubbard.md
      - tutorials/power-grid.md
  - Modeling:
      - problems.md
      - sos-programming.md
      - design.md
      - high-degree.md
      - measures.md
      - complex-variables.md
      - operators.md
  - Solving:
      - statuses.md
      - search.md
      - inequalities.md
      - proofs.md
      - structure.md
      - choosing-l.md
      - solvers.md
  - Other ways in:
      - pyomo.md
      - command-line.md
      - formats.md
  - Reference:
      - reference.md
      - performance.md
      - theorems.md
      - architecture.md
