# From round 5, with new invoices (facts and distant totals as tables) and more small tables.
version: 1
dataset:
  page_suffix: '[-_ .](p|pg|page|slide)[-_ ]?\d+$|(?<=^deck\d\d)_\d+$'
anchors: {method: kmeans, seed: 0}
network: {input_size: 384}
augment: {splice: 0.3, generated: 0.08, degrade: 0.25, sideways: 0.02, mirror: 0.15, scenes: 0.14}
train:
  start_from: round-5
  steps: 3300
  learning_rate: 0.0016
  refiner_steps: 500
  refiner_skips: [unlv, icdar2013, business, typeset-financial]
  source_weights: {pod2017: 1.3, ctdar2019: 1.3, unlv: 0.6, tagged: 0.9, business: 1.3,
    typeset-financial: 0.8, typeset-invoice: 0.9, typeset-paper: 0.6, typeset-report: 0.5,
    typeset-slide: 0.45}
  seed: 6
calibrate: {score_threshold: 0.5, refine_edges: true, erase_whitespace: false, margin_rule: false,
  area_rule: false, aspect_rule: false, views: true, second_look: true}
evaluate: {protocols: [pod, ctdar]}
