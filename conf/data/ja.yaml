# The synthetic writers of the ready-made Japanese model. The first run downloads 16 MB of fonts.
defaults:
  - templates
  - _self_

classes: ja
letter_samples: 480
text_samples: 90000
text_power: 0.5
text: ${oc.select:model.text,null}
fonts: [yomogi, zen-kurenaido]
font_share: 0.12
style: {quick: 0.35, untaught: 0.3}
