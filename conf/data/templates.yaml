# Synthetic writers who copy stroke templates. Nothing to download.
defaults:
  - base@_here_: common
  - _self_

_target_: hwr_lightning.data.template_data.TemplateData
classes: default        # default, jis1, all, another set in docs/data.md, a file, a string of characters, or a list
samples_per_class: 200  # in each epoch
val_samples: 13000
val_writers: 101
