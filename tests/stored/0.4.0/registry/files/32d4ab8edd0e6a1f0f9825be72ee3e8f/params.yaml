version: 1
# Rarely needed settings are left out here. docs/params.md lists all of them.

dataset:
  validation_share: 0.1  # The share of documents used for validation, unless their folder names a split.
  test_share: 0.15  # The share of documents used for testing, unless their folder names a split.
  hold_out_from: 25  # Pages that are added while their source has fewer than this many all train. A challenge proves such a model.
  classes: [table]  # The class names or YOLO class numbers that mean a table. Case does not matter.
  documents: {}  # How a source's images are grouped into documents: file, folder or numbered, as in {scans: file}.
  max_bad_share: 0.1  # The run stops if more than this share of the pages is unusable.
  sample_pages: 60   # The number of sample pages that are generated while data/raw is empty.
  sample_stamps: true  # Draw a stamp under each sample table and include it in the label. The base model has never seen this, so the first run shows a real gain.
  sample_price_lists: 0    # The share of sample pages that are price lists with labelled cells, which the base model reads in another way.

anchors:
  method: auto  # kmeans clusters your boxes, and stock uses YOLOv3's anchors. auto keeps the start model's unless kmeans fits clearly better.

network:
  input_size: 64   # The width and height of the network's input, in pixels. It must be a multiple of 32.
  width: 1  # The number of channels in the first layer. Changing it needs train.start_from: scratch.

  depth: [0, 0, 1, 0, 0]
augment:  # Each value is a share of the training images. auto follows train.fine_tuning.
  splice: 0     # The share of images that are assembled from bands of several real pages.
  generated: 0     # The share of images that are synthetic pages.
  degrade: 0     # The share of images that are made to look scanned, faxed or photographed.
  scenes: 0     # The share of images that are cropped, stamped, blurred, on a desk or beside another page.

train:
  trainer: tablesmith  # The kind of model: tablesmith, or ultralytics, which needs the extra of that name and is AGPL.
  model: yolo11n  # The ultralytics model, by its name or as your own .pt file. Our own trainer ignores it.
  start_from: scratch # The model to fine-tune: base, a version number or a model folder. scratch starts from random weights.
  base_model: base-4  # The bundled model that `base` means in this project: base-1 to base-4.
  fine_tuning: light  # light freezes the first layers and batch norm. full trains every layer, for longer.
  steps: 500   # The number of the detector's training steps. auto grows with the number of training pages.
  batch_size: 4     # The number of images in one step. auto is 8 for each process in light fine-tuning, and otherwise 16.
  learning_rate: 0.01  # The peak learning rate. auto is 0.0002 in light fine-tuning, 0.0005 in full, and 0.005 from scratch.
  refiner_steps: 2     # The number of the edge refiner's training steps. 0 keeps the start model's refiner, if it has one.
  source_weights: {}  # How many times more often a source's pages are drawn, as in {faxes: 2}.
  balance_documents: true  # Weight a long document by the square root of its length, so that it does not dominate.
  seed: 0  # The random seed for the order of the pages, the augmentation and new weights.
  device: auto  # Where to train: cpu, cuda or cuda:1. auto uses CUDA if it is available.
  processes: 1  # The number of training processes on this machine, usually one for each GPU. They share the batch.

  loader_workers: 0
structure:  # The network that reads cells. It learns from pages that were added with --cells.
  steps: auto  # The number of its training steps. auto grows with the number of tables, and 0 keeps the start model's network.
  learning_rate: 0.0004  # The peak learning rate.
  generated: 0.6  # The share of its training tables that are generated, so that it does not forget other layouts.

calibrate:  # A setting that is auto is chosen on the validation pages.
  score_threshold: auto  # The minimum score of a table.
  refine_edges: false # Move each box's edges with the edge refiner.
  erase_whitespace: auto  # Shrink each box to the ink inside it.
  margin_rule: auto  # Drop boxes within 5 % of the page's top or bottom.
  area_rule: auto  # Drop boxes with an area under 500 pixels.
  aspect_rule: auto  # Drop boxes that are over 12 times as long as they are wide.
  int8: true  # Quantise the network to 8 bits, which is faster on a CPU and slightly less exact. Use false for a GPU.

  mask_weighting: true
evaluate:
  protocols: [pod, ctdar, icdar2013, coco]  # The scoring protocols in metrics.json. You can also add slides.

gate:
  floors: {} # The minimum value of each metric on the test pages. A key is protocol.metric.
  source_floors: {}  # The minimum values for single sources, as in {invoices: {pod.f1@0.8: 0.9}}.
  confidence: 0     # The confidence with which a model must beat the one in use. With 0, it only has to be no worse.
  tolerance: 0.02  # How far a source's score may fall, false alarms may rise, and the base model may lead.
  compare_with_base: false # Require that the model is also no worse than the base model, within the tolerance.
  min_pages: 5  # The number of test pages that a promotion requires. With 0, a challenge alone can prove a gain.
  min_documents: 0  # The number of test documents that a promotion requires.
  max_slowdown: 1000 # The model's time for a page may be at most this many times the champion's.
  checks: []  # Your own checks, each a file in the project and a function in it, as in ["checks.py:no_invoice_lost"].
  hold_as_challenger: false  # With true, a model that passes waits until you run `tablesmith models promote`.

wandb:
  mode: auto  # online, offline or disabled. auto is online if you are logged in, and otherwise offline.
  project: tablesmith  # The W&B project that gets the runs.
  entity: null  # Your W&B team.
  registry: model  # The W&B Registry that mirrors the champion, or null for none. It needs wandb.entity.
  collection: tiny-tables-f9be87 # The Registry's collection for this project's champion. No two projects may share one.
  page_images: false  # With true, the worst validation pages and the wrong tables are sent to W&B, with their names and contents.

schedule:
  max_hours: auto  # Stop a run after this many hours. auto is 20 for scheduled runs and no limit for others. null is no limit.

retention:  # Labels, former champions and W&B runs that are not synced are never deleted.
  enabled: true  # After each run, delete old versions, stage outputs and synced W&B runs, here and on the DVC remote.
  keep_versions: 5  # Of the versions that never became champion, keep this many of the newest.

git:
  tags: true  # Commit each version's params, flows and lock file beside your branch, and tag each champion as model/vN.
