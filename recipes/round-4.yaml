# The base model's round 4: from round 3, with more generated pages. See docs/model-card.md.
version: 1
dataset:
  validation_share: 0.1
  test_share: 0.15
  classes: [table]
  page_suffix: '[-_ .](p|pg|page|slide)[-_ ]?\d+$|(?<=^deck\d\d)_\d+$'
  max_bad_share: 0.1
  sample_pages: 600
anchors: {method: kmeans, seed: 0}
network:
  input_size: 384
  width: 8
  depth: [0, 1, 2, 3, 3]
  stem_stride: 4
  neck_layers: 3
  context: true
augment: {splice: 0.6, generated: 0.38, degrade: 0.3, sideways: 0.03}
train:
  start_from: round-3
  steps: 20000
  batch_size: 16
  learning_rate: 0.003
  weight_decay: 0.05
  refiner_steps: 4000
  refiner_skips: [unlv, icdar2013]
  seed: 3
  device: auto
  mixed_precision: true
  processes: 1
# Validation cannot tell 0.5 from 0.75; 0.6 balances misses and false alarms on its worn variants.
calibrate: {score_threshold: 0.6, refine_edges: auto, erase_whitespace: auto, margin_rule: auto,
  area_rule: auto, aspect_rule: auto, min_tables: 20, int8: true}
evaluate:
  protocols: [pod, ctdar, icdar2013, coco]
gate:
  floors: {ctdar.weighted_f1: 0.5}
  source_floors: {}
  confidence: 0.95
  tolerance: 0.02
  compare_with_base: false
  min_pages: 20
  min_documents: 5
  min_source_pages: 10
  max_megabytes: 200.0
  max_slowdown: 2.0
  hold_as_challenger: false
  seed: 0
wandb: {mode: auto, project: tablesmith, entity: null, registry: model}
