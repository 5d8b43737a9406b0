version: 1
# Rarely needed settings are left out here. docs/params.md lists all of them.

dataset:
  validation_share: 0.1  # of the documents whose folder names give them no split
  test_share: 0.15  # of the same documents
  classes: [table]  # the class names or YOLO numbers that mean a table, in upper or lower case
  documents: {}  # how a source's images group into documents, if their names mislead: file, folder or numbered, as in {scans: file}
  max_bad_share: 0.1  # the run stops if a larger share of the pages is unusable
  sample_pages: 60   # the number of pages that are generated while data/raw is empty
  sample_stamps: true  # the sample tables' boxes include a stamp, which gives training something to learn

anchors:
  method: auto  # auto keeps the start model's unless k-means fits clearly better; or kmeans; or stock, for YOLOv3's own

network:
  input_size: 64   # in pixels, a multiple of 32
  width: 1  # the first layer's channels; changing it needs train.start_from: scratch

augment:  # shares of the training images; auto uses smaller ones in light fine-tuning
  splice: 0     # pages that are stacked from bands of several real pages
  generated: 0     # generated pages
  degrade: 0     # pages that are made to look scanned, faxed or photographed
  scenes: auto  # pages that are cut, stamped, blurred, on a desk or beside another page

train:
  trainer: tablesmith  # or ultralytics, which needs the extra of that name and is AGPL
  model: yolo11n  # for ultralytics: one of its detection models, or your own .pt file
  start_from: scratch # the model to fine-tune: base, a version number or a model folder; or scratch
  base_model: base-3  # what `base` means in this project; earlier releases used base-1 and base-2
  fine_tuning: light  # light freezes the first layers and batch norm; full trains every layer, for longer
  steps: 500   # the detector's training steps; auto grows with the number of training pages
  batch_size: 4     # auto is 8 for each process in light fine-tuning, and otherwise 16
  learning_rate: 0.01  # auto is 0.0002 in light fine-tuning, 0.0005 in full, and 0.005 from scratch
  refiner_steps: 2     # the edge refiner's training steps; 0 keeps the start model's refiner, if it has one
  source_weights: {}  # how much more often a source's pages are drawn, as in {faxes: 2}
  balance_documents: true  # a long document counts as the square root of its length
  seed: 0  # for the order of the pages, the augmentation and new weights
  device: auto  # cpu, cuda or cuda:1; auto takes CUDA where there is one
  processes: 1  # training processes on this machine, usually one for each GPU; they share the batch

  loader_workers: 1
calibrate:  # with auto, the validation pages decide
  score_threshold: auto  # the minimum score of a table
  refine_edges: false # move each box's edges with the edge refiner
  erase_whitespace: auto  # shrink each box to its ink
  margin_rule: auto  # drop boxes within 5 % of the page's top or bottom
  area_rule: auto  # drop boxes under 500 pixels
  aspect_rule: auto  # drop boxes over 12 times as long as wide
  int8: true  # quantise our own network, which is faster on a CPU and slightly less exact; false suits a GPU

  mask_weighting: true
evaluate:
  protocols: [pod, ctdar, icdar2013, coco]  # the scoring protocols in metrics.json; slides is another

gate:
  floors: {} # the minimum value of each metric on the test pages, by protocol.metric
  source_floors: {}  # the same for single sources, as in {invoices: {pod.f1@0.8: 0.9}}
  confidence: 0     # required of the gain over the champion, or over the base model; 0 only requires no loss
  tolerance: 0.02  # the allowed fall of a source, rise in false alarms, and lead of the base model
  compare_with_base: false # the model must also keep up with the base model
  min_pages: 5  # the test pages that a promotion requires; with 0, a challenge alone can prove a gain
  min_documents: 0  # the test documents that a promotion requires
  max_slowdown: 1000 # the time for a page may be this many times the champion's
  hold_as_challenger: false  # true leaves promotion to `tablesmith models promote`

wandb:
  mode: auto  # auto is online if you are logged in, else offline; or online, offline, disabled
  project: tablesmith  # the W&B project that gets the runs
  entity:       # your W&B team
  registry: model  # the W&B Registry that mirrors the champion, which needs entity; null for none
  page_images: false  # true sends the worst validation pages to W&B, with their names and boxes

schedule:
  max_hours: auto  # a run that takes longer is stopped; auto is 20 for scheduled runs and no limit for others; null for none

retention:  # labels, former champions and W&B runs that are not synced are never deleted
  enabled: true  # each run deletes old versions, stage outputs and synced W&B runs, here and on the DVC remote
  keep_versions: 5  # how many of the newest versions that never became champion are kept
