# From round 8, at half the rate, with more unruled tables, lists of facts and code that lines up.
version: 1
dataset:
  page_suffix: '[-_ .](p|pg|page|slide)[-_ ]?\d+$|(?<=^deck\d\d)_\d+$'
anchors: {method: kmeans, seed: 0}
network: {input_size: 384}
augment: {splice: 0.35, generated: 0.05, degrade: 0.25, sideways: 0.02, mirror: 0.15, scenes: 0.22}
train:
  start_from: round-8
  steps: 4200
  optimiser: muon
  learning_rate: 0.0008
  refiner_steps: 200
  refiner_skips: [unlv, icdar2013, business, manuals, typeset-financial]
  source_weights: {pod2017: 1.4, ctdar2019: 1.8, unlv: 0.7, tagged: 0.9, business: 1.3,
    manuals: 1.3, typeset-financial: 0.8, typeset-invoice: 1.0, typeset-paper: 0.55,
    typeset-report: 0.7, typeset-slide: 0.6}
  seed: 9
calibrate: {score_threshold: 0.5, refine_edges: true, erase_whitespace: false, margin_rule: false,
  area_rule: false, aspect_rule: false, views: true, second_look: true}
evaluate: {protocols: [pod, ctdar]}
