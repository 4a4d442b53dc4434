# A semi-Markov CRF over a character model; see docs/methods/crf-lines.md.
defaults:
  - base@layout: layout
  - _self_

_target_: hwr_lightning.CRFLines
candidates: 24            # classes kept for each segment
beam: 10                  # paths kept at each cut
language_gain: 0.95       # on what the trigram adds to the frequencies; people also write unlike its text
wide_punctuation: false   # answer ，？！：；（） beside hanzi, in place of the ASCII signs

text: null                # plain text for the trigram and the training lines. null: the default text of data.language
arpa: null                # a character model in ARPA form, in place of estimating one
encoding: null            # of the `text` and `arpa` files, if they do not mark their own
listed_words: 0           # words to add to `text` from a word list; dates, prices and Latin words come with them
ngrams: 360000            # the most that are kept
credits: []               # for your text and lines, to be stored in the model

lines: null               # your own lines with transcripts, which join the composed ones
composed_lines: 7000      # rows and columns
overlaid_lines: 2000
random_share: 0.08        # the fraction of those that are random characters, so that unseen text stays readable
short_share: 0.55         # the fraction that have one to four characters, as on a keyboard
vertical_share: 0.18      # the fraction that are columns
tuning_lines: 400         # for the confidences, and as many for validation
layout:                   # see base/layout.yaml for each key
  aspect: [0.55, 1.45]
  gap: [-0.1, 0.5]
  spread: 0.35
