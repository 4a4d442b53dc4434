# A convolutional network with CTC; see docs/methods/ctc-lines.md.
_target_: hwr_lightning.CTCLines
context_layers: 1         # residual convolutions over neighbouring frames, on top of the character network
context_units: 96
candidates: 16            # classes kept for each frame
beam: 24                  # prefixes kept at each frame

text: null                # plain text for the trigram and the training lines. null: the default of data.language
arpa: null                # a character model in ARPA form, in place of estimating one
encoding: null            # of the `text` and `arpa` files, if they do not mark their own

lines: null               # your own lines with transcripts: InkML, WPTT, JSON Lines. They need no boundaries
own_share: 0.5            # the fraction of training lines that are drawn from those; the others are composed
random_share: 0.25        # the fraction of composed lines that are random characters
swapped_share: 0.3        # in the others, the fraction of characters that are swapped for random ones
short_share: 0.0          # the fraction of composed lines that have one or two characters
vertical_share: 0.12      # the fraction of composed lines that are columns
layout: {}                # any key of base/layout.yaml, such as +model.layout.run_on=0.1
composed_lines: 400       # the most that are held out, half to tune the decoding weights and half to validate
tuning_lines: 200         # the most that tuning decodes

softmax_symbols: 768      # each step's softmax is over this many: the batch's own, and their closest competitors
fine_tuning_rate: 0.2     # with init_from, the learning rate is multiplied by this
optimizer:
  name: adamw             # adamw, adagrad, sgd, muon
  lr: 0.004
  weight_decay: 0.05
  schedule: linear        # constant, linear, cosine
  warmup: 0.02            # fraction of the run
