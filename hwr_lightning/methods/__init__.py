"""One package per method: model.py scores, module.py is the LightningModule, and the maths lies beside them."""
