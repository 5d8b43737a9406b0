# From round 10, with more invoices. Averaged with round 10 and base-2, this gives base-3.
version: 1
dataset:
  page_suffix: '[-_ .](p|pg|page|slide)[-_ ]?\d+$|(?<=^deck\d\d)_\d+$'
anchors: {method: auto, seed: 0}
network: {input_size: 384}
augment: {splice: 0.3, generated: 0.04, degrade: 0.27, sideways: 0.02, mirror: 0.12, scenes: 0.18}
train:
  start_from: round-10
  fine_tuning: full
  balance_documents: true
  steps: 1400
  optimiser: muon
  learning_rate: 0.0006
  refiner_steps: 0
  source_weights: {pod2017: 2.0, ctdar2019: 2.2, icdar2013: 1.6, unlv: 0.6, slides: 1.2,
    tagged: 0.6, business: 1.6, manuals: 1.1, filings: 0.8, opm: 0.6, canada: 0.35, japan: 0.6,
    contracts: 0.8, planning: 0.6, typeset-accounts: 0.8, typeset-bulletin: 0.7,
    typeset-financial: 0.55, typeset-invoice: 2.0, typeset-paper: 0.5, typeset-report: 0.5,
    typeset-slide: 0.5, typeset-stationery: 0.9}
  seed: 11
calibrate: {score_threshold: 0.5, refine_edges: true, erase_whitespace: false, margin_rule: false,
  area_rule: false, aspect_rule: false, views: true, second_look: true, mask_weighting: true,
  min_tables: 100000}
evaluate: {protocols: [pod, ctdar]}
