# An ink model and a picture model, combined; see docs/methods/fusion.md. The lines' other keys are those of crf_lines.
defaults:
  - base@layout: layout
  - _self_

_target_: hwr_lightning.Fusion
image: null             # a CTC recogniser of pictures in ONNX: a Hugging Face model's name, a folder or a file
lines: null             # your own lines with transcripts, in place of composed ones
composed_lines: 200
tuning_lines: 20        # for validation
short_share: 0.15
characters: 200         # single ones, for the weights that `recognize` uses
synthetic_worth: 0.1    # of an error on composed lines, against one on your own: they are the ink model's home ground
layout:
  aspect: [0.7, 1.3]
  gap: [-0.1, 0.4]
