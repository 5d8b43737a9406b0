# From base-1, with tagged, financial, business and typeset pages. See docs/model-card.md.
version: 1
dataset:
  page_suffix: '[-_ .](p|pg|page|slide)[-_ ]?\d+$|(?<=^deck\d\d)_\d+$'
anchors: {method: kmeans, seed: 0}
network: {input_size: 384}
augment: {splice: 0.3, generated: 0.08, degrade: 0.25, sideways: 0.02, mirror: 0.15, scenes: 0.14}
train:
  start_from: base-1
  steps: 6000
  learning_rate: 0.003
  refiner_steps: 0
  source_weights: {pod2017: 1.3, ctdar2019: 1.3, unlv: 0.6, tagged: 0.9, business: 1.3,
    typeset-financial: 0.8, typeset-invoice: 0.65, typeset-paper: 0.65, typeset-report: 0.55,
    typeset-slide: 0.45}
  seed: 5
calibrate: {score_threshold: 0.5, refine_edges: true, erase_whitespace: false, margin_rule: false,
  area_rule: false, aspect_rule: false}
evaluate: {protocols: [pod, ctdar]}
