site_name: Sunport
site_description: A benchmark for EV charging that says how far a policy is from the best possible one
use_directory_urls: false  # so that the built pages open from a folder, without a server

theme:
  name: material
  font: false  # the site loads nothing from the network
  icon:
    logo: material/ev-station
  palette:
    primary: teal
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [manual.css]

hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: /files/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 2}
  - pymdownx.highlight
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.venv/typing]  # where `make setup` lays the folders out as one package
          options:
            extensions: [docs/hooks.py:Docstrings]
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - What Sunport is: index.md
      - Tutorial: tutorial/index.md
      - concepts.md
      - comparison.md
  - How to:
      - how-to/change-a-scenario.md
      - how-to/score-your-own-agent.md
      - how-to/custom-observation-and-reward.md
      - how-to/look-at-results.md
      - how-to/many-agents.md
      - how-to/offline-rl.md
  - Topics:
      - environments.md
      - scenarios.md
      - real-sites.md
      - what-a-site-knows.md
      - own-data.md
      - agents.md
      - backprop.md
      - oracles.md
      - leaderboard.md
      - suite.md
      - suite-tasks.md
      - planning.md
  - Results:
      - results.md
      - Reports: []  # docs/hooks.py lists every page of docs/results/ here
  - Reference:
      - Commands: reference/commands.md
      - reference/sunport.md
      - reference/envs.md
      - reference/data.md
      - reference/readers.md
      - reference/agents.md
      - reference/leaderboard.md
      - reference/oracles.md
      - reference/model.md
      - reference/planning.md
  - Contributing:
      - architecture.md
      - add-a-limit-or-a-cost.md
