site_name: sparsepop-py
site_dir: build/site
strict: true
hooks: [docs/site_hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]
extra_css: [wide.css]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.superfences
nav:
  - Home: index.md
  - gallery.md
  - Models:
      - modelling.md
      - families.md
      - formats.md
      - other-tools.md
      - sums-of-squares.md
      - from-sparsepop.md
  - Answers:
      - results.md
      - certificates.md
      - exploring.md
  - Method:
      - stages.md
      - search.md
      - shape.md
      - structured.md
      - hidden-sparsity.md
      - solvers.md
      - performance.md
  - Code:
      - reference.md
      - architecture.md
      - contributing.md
