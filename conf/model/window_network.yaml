# The character network that ctc_lines starts from; see docs/methods/ctc-lines.md. It fixes the line network's shape.
_target_: hwr_lightning.methods.ctc_lines.character_module.WindowMethod
widths: [32, 64]          # a convolution for each, which halves the picture; two give a frame every 4 pixels
blocks: 1                 # residual blocks after those
column_units: 160         # the layer that reads each column of a window
window_units: 384         # the layer that reads across those columns
embedding: 160            # what the output layer sees
label_smoothing: 0.1
optimizer:
  name: adamw             # adamw, adagrad, sgd, muon
  lr: 0.006
  weight_decay: 0.05
  schedule: linear        # constant, linear, cosine
  warmup: 0.05            # fraction of the run
