# Each list holds the widths of one layer after another. Dense layers are sigmoid.
_target_: hwr_lightning.methods.networks.module.NetworkMethod
backbone: auto          # nn8, imdcnn, ssdcnn8, ssdcnn, resnet, joined; auto is the one that reads the given features
signature_for: direction_maps   # or strokes: the input whose place features=signature takes, if the backbone leaves a choice
convolutions: [100, 100, 100, 200]
first_kernel: 3
kernel: 2
pools: 4                # how many of the convolutions are pooled
trunk_units: []         # dense layers after the convolutions
direction_units: []     # dense layers on the direction features
residual_widths: [64, 128]  # on the direction maps: a strided convolution and a residual block for each
residual_units: 320     # the linear layer after those
hidden: []              # dense layers on the concatenated branches
batch_norm: true        # before each sigmoid, and before the output layer
initialization: he      # he, glorot
label_smoothing: 0.1
frozen_share: 0.0       # the fraction of the epochs in phase II, which freezes the trunk and resets the optimiser
optimizer:
  name: adamw           # adamw, adagrad, sgd, muon
  lr: 0.01
  weight_decay: 0.05
  schedule: linear      # constant, linear, cosine
  warmup: 0.03          # fraction of the run
tune: classes           # with init_from: only the output weights of the classes in the new ink, or `all`
anchor: 0.002           # for tune=classes: the penalty that keeps those weights near their old values
