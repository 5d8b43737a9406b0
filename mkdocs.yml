site_name: tablesmith
theme: {name: readthedocs, highlightjs: false}
exclude_docs: "*.py\n__pycache__"
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}

nav:
  - index.md
  - tutorial.md
  - How-to guides:
      - extract.md
      - batch.md
      - data.md
      - training.md
      - experiments.md
      - python-projects.md
      - wandb.md
      - deploy.md
      - scheduling.md
      - rulings.md
      - upgrading.md
  - Concepts:
      - concepts.md
      - gate.md
      - methods.md
      - papers.md
      - architecture.md
  - Reference:
      - commands.md
      - params.md
      - python.md
      - formats.md
      - scoring.md
      - detectors.md
      - model-card.md
      - speed.md
