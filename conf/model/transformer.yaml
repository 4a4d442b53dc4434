# See docs/methods/transformer.md.
_target_: hwr_lightning.Transformer
width: 64               # of a token
heads: 4
layers: 3
feedforward: 128        # the hidden units of each layer's second block
embedding: 256          # the dense layer between the mean of the tokens and the classes
dropout: 0.1            # on that layer
label_smoothing: 0.1
min_batches: 20         # in an epoch; a smaller training set is repeated
fine_tuning_rate: 0.2   # with init_from, the learning rate is multiplied by this
optimizer:
  name: adamw           # adamw, adagrad, sgd, muon
  lr: 0.005
  weight_decay: 0.05
  schedule: linear      # constant, linear, cosine
  warmup: 0.05          # fraction of the run
