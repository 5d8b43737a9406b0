version: 1
# Rarely needed settings are listed in docs/training.md, under "More settings".

dataset:
  validation_share: 0.1  # of the documents that no folder name puts in a split
  test_share: 0.15
  classes: [table]  # class names or YOLO numbers that mean a table, in any case
  documents: {}  # by source, where names mislead: file, folder or numbered, as in {scans: file}
  max_bad_share: 0.1  # the run stops if more of the pages than this are unusable
  sample_pages: 300  # generated while data/raw is empty
  sample_stamps: true  # their tables have a stamp that belongs to the box, for training to learn

anchors:
  method: auto  # the start model's, unless kmeans fits clearly better; or kmeans; or stock, for YOLOv3's own

network:
  input_size: 384  # pixels, a multiple of 32
  width: 8  # channels double from this at each halving; a change needs train.start_from: scratch

augment:  # shares of the training images; auto uses less in light fine-tuning than otherwise
  splice: auto  # real pages stacked from bands of several
  generated: auto  # generated pages
  degrade: auto  # scanned, faxed or photographed
  scenes: auto  # cut, stamped, blurred, on a desk or beside another page

train:
  trainer: tablesmith  # or ultralytics, which needs the extra of that name and is AGPL
  model: yolo11n  # for ultralytics: one of its detection models, or your own .pt file
  start_from: base  # base, scratch, a version or a model folder
  base_model: base-2  # what `base` means in this project; base-1 is release 0.1's
  fine_tuning: light  # freezes the first layers and batch norm; full trains every layer, for longer
  steps: auto  # or a number; auto grows with the training pages
  batch_size: auto  # for each process, 8 in light fine-tuning and otherwise 16
  learning_rate: auto  # 0.0002 in light fine-tuning, 0.0005 in full, 0.005 from scratch
  refiner_steps: auto  # 0 keeps the start model's edge refiner, or trains none
  source_weights: {}  # how much more often a source's pages are drawn, as in {faxes: 2}
  balance_documents: true  # a long document counts as the square root of its length
  seed: 0
  device: auto  # cpu, cuda or cuda:1; auto takes CUDA where there is one
  processes: 1  # on this machine, as one for each GPU; they share the batch

calibrate:  # auto lets the validation pages choose
  score_threshold: auto
  refine_edges: auto
  erase_whitespace: auto
  margin_rule: auto  # drop boxes within 5 % of the page's top or bottom
  area_rule: auto  # drop boxes under 500 pixels
  aspect_rule: auto  # drop boxes over 12 times as long as wide
  int8: true  # for our own network: faster on a CPU, and a hair less exact; false suits a GPU

evaluate:
  protocols: [pod, ctdar, icdar2013, coco]  # or slides

gate:
  floors:  # protocol.metric: least value on the test pages
    ctdar.weighted_f1: auto  # 0.5, once there are 10 test pages; a number is never waived
  source_floors: {}  # the same by source, as in {invoices: {pod.f1@0.8: 0.9}}
  confidence: 0.95  # that the gain over the champion, or the base model, is real; 0 asks only for no loss
  tolerance: 0.02  # for a source's fall, a rise in false alarms, and the base model's lead
  compare_with_base: true
  min_pages: 0  # test pages that a promotion requires; with 0, a challenge alone can prove a gain
  min_documents: 0
  max_slowdown: 2  # time a page, over the champion's
  hold_as_challenger: false  # true leaves promotion to `tablesmith models promote`

wandb:
  mode: auto  # online if you are logged in, else offline; or online, offline, disabled
  project: tablesmith
  entity: null  # your team
  registry: model  # the W&B Registry that mirrors the champion, which needs entity; null for none
  page_images: false  # true sends the worst validation pages to W&B, with their names and boxes

schedule:
  max_hours: auto  # a run that takes longer is stopped; auto is 20 for scheduled runs and no limit for others; null for none

retention:  # labels, former champions and W&B runs that are not synced are never deleted
  enabled: true  # each run deletes old versions, stage outputs and synced W&B runs, here and on the DVC remote
  keep_versions: 5  # how many of the newest versions that never became champion are kept
