# A residual network that learns from the part `teacher`, if there is one, and is stored and run in 8-bit integers.
_target_: hwr_lightning.Compact
residual_widths: [64, 128]  # a strided convolution and a residual block for each
residual_units: 320     # the linear layer after those
teacher_weight: 0.7     # of the teacher's probabilities in the loss; the true label has the rest
softening: 2.0          # the temperature at which the teacher and the student are compared
candidates: 20          # the teacher's best classes, among which they are compared
label_smoothing: 0.1
optimizer:
  name: adamw           # adamw, adagrad, sgd, muon
  lr: 0.003
  weight_decay: 0.05
  schedule: linear      # constant, linear, cosine
  warmup: 0.03          # fraction of the run
start: null             # the file of a residual network to start from; its classes may differ
imprint: 12             # samples that set the first output weights of each class with `start`, or of a new one
output_rate: 1.0        # times the learning rate, for the output layer
balanced: false         # take the classes' numbers of samples out of their scores, so that only the prior favours any
wrong_cuts: 0.0         # for a line reader: runs of strokes that are no character, as a fraction of the samples
tune: classes           # with init_from: only the output weights of the classes in the new ink, or `all`
anchor: 0.002           # for tune=classes: the penalty that keeps those weights near their old values
