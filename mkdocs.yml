site_name: hcran-gym
site_description: A Gymnasium benchmark for queue-aware beamforming in heterogeneous cloud RANs
strict: true
use_directory_urls: false # so that the built site opens from the disk
theme: { name: readthedocs, highlightjs: false } # which it would fetch from elsewhere
hooks: [docs/hooks.py]
exclude_docs: |
  /*.py
  __pycache__
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.arithmatex: { generic: true }
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            # The folder agents/ is imported under another name, and its names load lazily.
            force_inspection: true
            extensions: [docs/hooks.py:FencedExamples]
            members: false
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            separate_signature: true
            docstring_section_style: list
nav:
  - Start:
      - index.md
      - Tutorial: tutorial.md
  - How-to guides:
      - evaluation.md
      - training.md
      - suite.md
      - controllers.md
      - savings.md
      - data.md
      - sweeps.md
      - clients.md
      - architecture.md
  - Networks:
      - model.md
      - radio.md
      - city.md
      - hetnet.md
      - cell-free.md
  - Methods:
      - policies.md
      - bounds.md
      - reproduction.md
      - performance.md
  - Reference:
      - glossary.md
      - environment.md
      - control.md
      - support.md
      - api.md
      - CHANGELOG.md
      - hcran_gym: api-hcran_gym.md
      - hcran_agents: api-hcran_agents.md
