# Rebuilds the structure network of base-4. recipes/README.md explains how to run it.
stages:
  collect:
    wdir: ../..
    cmd: python -m recipes.cells.collect recipes/cells/build/tables
    deps:
      - recipes/cells/collect.py
      - recipes/cells/cleaning.py
      - recipes/cells/crops.py
      - recipes/cells/documents.py
    params:
      - recipes/cells/params.yaml: [sources.crops, sources.documents]
    outs:
      - recipes/cells/build/tables

  articles:
    wdir: ../..
    cmd: python -m recipes.cells.articles recipes/cells/build/articles.jsonl
    deps:
      - recipes/cells/articles.py
    params:
      - recipes/cells/params.yaml: [sources.articles]
    outs:
      - recipes/cells/build/articles.jsonl

  train:
    wdir: ../..
    cmd: python -m recipes.cells.train recipes/cells/build
    deps:
      - recipes/cells/train.py
      - recipes/cells/mixture.py
      - recipes/cells/build/tables
      - recipes/cells/build/articles.jsonl
      - src/tablesmith/cells/structure/network/tokens.py
      - src/tablesmith/generator/layouts
      - src/tablesmith/training
    params:
      - recipes/cells/params.yaml: [training]
    outs:
      - recipes/cells/build/trained.onnx
      - recipes/cells/build/curves.csv

  bundle:
    wdir: ../..
    cmd: python -m recipes.cells.bundle recipes/cells/build
    deps:
      - recipes/cells/bundle.py
      - recipes/cells/build/tables
      - recipes/cells/build/trained.onnx
    metrics:
      - recipes/cells/build/validation.json
