# An ink model and a picture model, combined; see docs/methods/fusion.md. The lines' other keys are those of crf_lines.
defaults:
  - base@layout: layout
  - _self_

_target_: hwr_lightning.Fusion
image: null             # a CTC recogniser of pictures in ONNX: a Hugging Face model's name, a folder or a file
lines: null             # your own lines with transcripts, in place of composed ones
composed_lines: 400
tuning_lines: 40        # for validation
short_share: 0.15
characters: 400         # single ones, for the weights that `recognize` uses
picture_gain: 1.0       # on the picture's weight for kanji, and against the ink's, if they were fitted on synthetic ink
layout:
  aspect: [0.7, 1.3]
  gap: [-0.1, 0.4]
