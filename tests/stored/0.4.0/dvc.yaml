stages:
  # Hashes the installed code and libraries behind each stage, so that a change reruns it.
  fingerprint:
    cmd: sh stage.sh fingerprint
    always_changed: true
    outs:
      - artifacts/fingerprints

  dataset:
    cmd: sh stage.sh dataset
    deps:
      - artifacts/fingerprints/dataset
      - data/raw
    params: [dataset]
    outs:
      - artifacts/dataset.json
      - artifacts/splits  # a hash of each, so that a stage depends on the pages that it reads

  anchors:
    cmd: sh stage.sh anchors
    deps:
      - artifacts/fingerprints/anchors
      - artifacts/splits/train
    params: [anchors, network.input_size]
    outs:
      - artifacts/anchors.json

  train:
    cmd: sh stage.sh train
    deps:
      - artifacts/fingerprints/train
      - artifacts/splits/train
      - artifacts/splits/validation
      - artifacts/anchors.json
    params: [network, augment, train]
    outs:
      - artifacts/trained
      - artifacts/curves.csv

  structure:
    cmd: sh stage.sh structure
    deps:
      - artifacts/fingerprints/structure
      - artifacts/splits/cells
    params: [structure]
    outs:
      - artifacts/structure

  calibrate:
    cmd: sh stage.sh calibrate
    deps:
      - artifacts/fingerprints/calibrate
      - artifacts/splits/train
      - artifacts/splits/validation
      - artifacts/trained
      - artifacts/structure
    params: [calibrate]
    outs:
      - artifacts/model

  evaluate:
    cmd: sh stage.sh evaluate
    deps:
      - artifacts/fingerprints/evaluate
      - artifacts/dataset.json
      - artifacts/model
    params: [evaluate]
    metrics:
      - artifacts/metrics.json

plots:
  - loss:
      x: step
      y: {artifacts/curves.csv: loss}
  - learning_rate:
      x: step
      y: {artifacts/curves.csv: learning_rate}
