# Zhu, Gao and Nakagawa (2011), section II; see docs/methods/text-lines.md.
_target_: hwr_lightning.methods.lattice_lines.module.TextLinesMethod
criterion: combined       # combined: Eq. 2. members: Eq. 3, a term for each member of a combiner
candidates: 20            # classes kept for each pattern
beam: 16                  # paths kept at each cut
without: []               # groups of terms to switch off: language, geometry, segmentation

text: null                # plain text for the trigram and the training lines. null: wordfreq's Japanese words
arpa: null                # a character model in ARPA form, in place of estimating one
encoding: null            # of the `text` and `arpa` files, if they do not mark their own

lines: null               # your own lines with transcripts: InkML, WPTT, JSON Lines
composed_lines: 900       # from `data`. With `lines`, they only serve to find the character boundaries in those
random_share: 0.1         # the fraction of composed lines that are random characters, so that unseen text stays readable
layout:                   # in character heights
  gap: [0.03, 0.45]       # the range of a line's mean gap
  gap_noise: 0.11         # a gap below 0 is an overlap
  size_noise: 0.1
  lift_noise: 0.05
  slope: 0.03
  drift: 0.03

tuning_lines: 250         # lines that the search decodes in each trial
tuning:
  algorithm: genetic
  population: 16
  generations: 12
  genes: {}               # to change a range, such as +model.tuning.genes.language={low:0.1,high:0.5}
