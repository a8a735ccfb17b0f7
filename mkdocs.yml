site_name: tsdp_model
theme:
  name: readthedocs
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
  - algebraic-terms.md
  - sos-programming.md
  - high-degree.md
  - matrices.md
  - measures.md
  - complex-variables.md
  - operators.md
  - choosing-l.md
  - statuses.md
  - solvers.md
  - structure.md
  - proofs.md
  - command-line.md
  - formats.md
  - theorems.md
  - performance.md
  - architecture.md
  - reference.md
