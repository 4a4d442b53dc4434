# Synthetic writers who copy stroke templates. Nothing to download.
defaults:
  - base@_here_: common
  - _self_

_target_: hwr_lightning.TemplateData
classes: default        # default, jis1, all, another set in docs/data.md, a file, a string of characters, or a list
samples_per_class: 200  # in each epoch
letter_samples: 0       # further samples in each epoch of each kana, letter and digit
val_samples: 13000
val_writers: 101
text_samples: 0         # further samples in each epoch, shared among the classes by their frequency in running text
text_power: 1.0         # of those frequencies; below 1, the rarer classes get more
text: null              # plain text to count those frequencies in. null: those of data.language
encoding: null          # of that text, if it does not mark its own
own_lines: null         # transcribed lines or characters, such as those of `hwr label`, whose characters join the templates
own_copies: 4           # distortions of each of those characters in an epoch
