# The synthetic writers of the ready-made Chinese model. The first run downloads 48 MB of templates and fonts.
defaults:
  - chinese
  - _self_

classes: zh
letter_samples: 250
text_samples: 225000
text_power: 0.5
text: ${oc.select:model.text,null}
fonts: [long-cang, zhi-mang-xing, ma-shan-zheng]
style: {quick: 0.7}
