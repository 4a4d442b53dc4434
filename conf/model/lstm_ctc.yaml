# Carbune et al. (2020); see docs/methods/lstm-ctc.md.
_target_: hwr_lightning.LSTMCTC
units: 96                 # in each direction
layers: 3
dropout: 0.1              # between the layers
network:
  _target_: null          # your nn.Module in place of the LSTM, as module.Name. Any other key here is an argument of it
candidates: 16            # classes kept for each frame
beam: 24                  # prefixes kept at each frame

text: null                # plain text for the trigram and the training lines. null: the default of data.language
arpa: null                # a character model in ARPA form, in place of estimating one
encoding: null            # of the `text` and `arpa` files, if they do not mark their own

lines: null               # your own lines, beside the single characters of `data`. With lines alone, use data=lines
own_share: 0.5            # the fraction of training lines that are your own, if there are any; the others are composed
random_share: 0.25        # the fraction of composed lines that are random characters
swapped_share: 0.3        # in the others, the fraction of characters that are swapped for random ones
short_share: 0.2          # the fraction of composed lines that have one or two characters
vertical_share: 0.12      # the fraction of composed lines that are columns
layout: {}                # any key of base/layout.yaml, such as +model.layout.run_on=0.1
composed_lines: 400       # the most that are held out, half to tune the decoding weights and half to validate
tuning_lines: 200         # the most that tuning decodes
min_characters: 16000     # in an epoch, however little ink there is. It does not apply with init_from

softmax_symbols: 768      # each step's softmax is over this many: the batch's own, and their closest competitors
gradient_norm: 2.0        # larger gradients are scaled down to this
fine_tuning_rate: 0.6     # with init_from, the learning rate is multiplied by this
optimizer:
  name: adamw             # adamw, adagrad, sgd, muon
  lr: 0.006
  weight_decay: 0.02
  schedule: linear        # constant, linear, cosine
  warmup: 0.03            # fraction of the run
